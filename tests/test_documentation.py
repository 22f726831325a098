"""Every example runs: in docstrings, in the manual and in the examples folder."""

import doctest
import importlib
import inspect
import operator
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import heatprice as hp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(hp.__path__, "heatprice.")]
    modules = [hp, *(importlib.import_module(name) for name in names if ".compiled" not in name)]
    results = [
        doctest.testmod(m, extraglobs={"hp": hp, "np": np}, optionflags=FLAGS) for m in modules
    ]
    plt.close("all")
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


def test_every_docstring_stands_alone():
    for module in (hp, hp.heat, hp.transforms, hp.plot):
        for named in filter(callable, (getattr(module, name) for name in module.__all__)):
            text = inspect.cleandoc(named.__doc__)
            assert "\nExamples\n---" in text, named
            assert inspect.isclass(named) or "\nReturns\n---" in text, named
            if named not in (hp.Contract, hp.Market, hp.UnitsWarning, hp.ImpliedVolWarning):
                listed = ", ".join(re.findall(r"^([\w, ]+) : ", text, re.MULTILINE)).split(", ")
                assert set(inspect.signature(named).parameters) <= set(listed), named


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert {language for language, _ in blocks} <= {"pycon", "sh", "text"}
    examples = "\n".join(code for language, code in blocks if language == "pycon")
    test = doctest.DocTestParser().get_doctest(examples, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0
    plt.close("all")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (hp, hp.heat, hp.transforms, hp.plot):
        for name in module.__all__:
            assert re.search(rf"`(heatprice\.)?{name}\b", text), name


def test_the_site_has_one_page_for_each_public_name():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^   ([\w.]+)$", text, re.MULTILINE)
    modules = (hp, hp.heat, hp.transforms, hp.plot)
    public = {getattr(module, name) for module in modules for name in module.__all__}
    pages = [operator.attrgetter(name)(hp) for name in listed]
    assert len(set(pages)) == len(pages)
    assert set(pages) == {*filter(callable, public), hp.Greeks, hp.Model}


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("quickstart.py", "Verification: ok"),
        ("option_chain.py", "below_intrinsic"),
        ("american_chain.py", "Exercise today"),
        ("structured_note.py", "Verification: ok"),
        ("diffusion_picture.py", "Wrote"),
        ("boundary_picture.py", "Wrote"),
    ],
)
def test_scripts(command, expected, tmp_path):
    command = [sys.executable, "-W", "error", ROOT / "examples" / command]
    assert expected in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_the_notebook_draws_its_pictures(tmp_path):
    code = """
import sys, nbclient, nbformat
notebook = nbclient.execute(nbformat.read(sys.argv[1], 4), startup_timeout=3600)
outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
print(sum("image/png" in output.get("data", {}) for output in outputs))
"""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    command = [sys.executable, "-c", code, ROOT / "examples" / "heat_equation.ipynb"]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == "4\n"
