"""Pickles made by earlier releases open whole."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import stored_samples

import heatprice as hp


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored/*.pickle")), ids=lambda p: p.stem)
def stored(request):
    return pickle.loads(request.param.read_bytes())


def test_contracts_and_frames(stored):
    fresh = stored_samples.contracts() | stored_samples.frames()
    for name, old in (stored["contracts"] | stored["frames"]).items():
        assert (old, hash(old), repr(old)) == (fresh[name], hash(fresh[name]), repr(fresh[name]))
    market = {"vol": 0.3, **stored_samples.QUOTE}
    for name, old in stored["contracts"].items():
        np.testing.assert_array_equal(hp.price(old, **market), hp.price(fresh[name], **market))


def test_results(stored):
    fresh = stored_samples.results()
    for name, old in stored["results"].items():
        assert type(old) is type(fresh[name])
        assert "<table>" in old._repr_html_()
        if name in ("listed", "boundary", "dividends", "forwards"):
            assert repr(old) == repr(fresh[name])
    old = stored["results"]
    assert old["greeks"].delta == pytest.approx(fresh["greeks"].delta)
    assert list(old["greeks"]) == list(fresh["greeks"])
    assert old["one_greek"] == pytest.approx(dict(fresh["one_greek"]))
    assert old["estimate"].value == pytest.approx(fresh["estimate"].value)
    assert old["implied_vols"].status.tolist() == ["below_intrinsic", "ok"]
    for name in ("verification", "one_verification"):
        assert old[name].ok is True
        assert old[name].integral == pytest.approx(fresh[name].closed_form)


def test_functions(stored):
    old, fresh = dict(stored["functions"]), stored_samples.functions()
    assert old.pop("initial_condition")(0.1) == fresh["initial_condition"](0.1)
    assert old.pop("to_heat")(100, 1, 5) == fresh["to_heat"](100, 1, 5)
    assert all(function is fresh[name] for name, function in old.items())


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_new_pickles_name_public_paths_only(protocol):
    names = []

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            names.append(f"{module}.{name}")
            return super().find_class(module, name)

    values = stored_samples.contracts() | stored_samples.frames()
    functions = stored_samples.functions()
    stored = pickle.dumps((values, stored_samples.results(), functions), protocol)
    loaded = Spy(io.BytesIO(stored)).load()
    assert b"_initial_value" not in stored
    assert loaded[2]["initial_condition"](0.3) == functions["initial_condition"](0.3)
    assert loaded[0] == values
    assert loaded[1]["verification"].ok
    ours = {name for name in names if name.startswith("heatprice")}
    assert {"heatprice.Call", "heatprice.Greeks", "heatprice.transforms.ForwardFrame"} <= ours
    assert not [name for name in ours if "._" in name]
