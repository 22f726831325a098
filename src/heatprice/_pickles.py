"""The names that pickles use: public ones in new pickles, and the paths of older versions."""

from __future__ import annotations

import functools
import sys
import types

from . import _results, heat, plot, pricing, transforms
from ._engine.options import get_options, set_options
from ._reading import functions
from ._types import Numbers
from ._value import Value
from ._warnings import ImpliedVolWarning, UnitsWarning
from ._years import years
from .pricing._contracts.base import Contract, Sum
from .transforms._model import Model

_PACKAGE = "heatprice"
# Users do not make these, so they are not listed. Pickles and annotations find them at the top.
_UNLISTED = (
    Model,
    _results.Estimate,
    _results.ExerciseBoundary,
    _results.Greeks,
    _results.ImpliedDividends,
    _results.ImpliedForwards,
    _results.ImpliedVols,
    _results.SurfaceQuotes,
    _results.Verification,
)


def unlisted_class(name: str) -> type:
    for cls in _UNLISTED:
        if cls.__name__ == name:
            return cls
    raise AttributeError(f"module {_PACKAGE!r} has no attribute {name!r}")


class _PublicModule(str):
    """A class's ``__module__``: it reads as the public module, and finds the one with the source.

    pickle writes this text, which must last. `inspect` looks it up in ``sys.modules``, and needs
    the file that defines the class.
    """

    home: str

    def __hash__(self) -> int:
        return hash(self.home)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.home)

    def __reduce__(self) -> tuple[object, ...]:
        return str, (str(self),)


def name_publicly() -> None:
    """Make each public class and function give, as its module, the one that users import."""
    for module in (heat, plot, transforms, pricing):
        for name in module.__all__:
            _move(getattr(module, name), _PACKAGE if module is pricing else module.__name__)
    for named in (*_UNLISTED, ImpliedVolWarning, UnitsWarning, get_options, set_options, years):
        _move(named, _PACKAGE)


def _move(named: object, public: str) -> None:
    if not isinstance(named, type):
        named.__module__ = public
        return
    module, line = _PublicModule(public), vars(named).get("__firstlineno__")
    module.home, named.__module__ = named.__module__, module
    if line is not None:
        # From Python 3.13 `inspect` needs this too, and a new module deletes it.
        setattr(named, "__firstlineno__", line)  # noqa: B010


def _rebuild(cls: type[Value], fields: dict[str, object]) -> Value:
    return cls(**fields)


def _from_legs(legs: list[tuple[float, tuple[Numbers, ...], Contract[object]]]) -> Contract[object]:
    scaled: list[Contract[object]] = []
    for factor, quantities, contract in legs:
        for quantity in reversed(quantities):
            contract = contract * quantity
        scaled.append(contract if factor == 1.0 and len(legs) > 1 else contract * factor)
    # Not by `+`, which would refuse a sum beyond the limit on its size.
    return functools.reduce(lambda a, b: Sum(((1.0, a), (1.0, b))), scaled)


def provide_old_paths() -> None:
    """Stand in for the modules that older pickles name, and that have since moved."""
    old = {
        "_record": {"_rebuild": _rebuild},
        "_io": {},
        "_io.functions": vars(functions),
        "_inputs": {},
        "_inputs.functions": vars(functions),
        "heat._public": vars(heat),
        "pricing._contract": {"_from_legs": _from_legs},
        "pricing._european_contracts": vars(pricing),
        "pricing._barrier_contracts": vars(pricing),
        "pricing._implied_verbs": vars(pricing),
    }
    for path, names in old.items():
        module = sys.modules[f"{_PACKAGE}.{path}"] = types.ModuleType(f"{_PACKAGE}.{path}")
        vars(module).update({name: x for name, x in names.items() if not name.startswith("__")})
