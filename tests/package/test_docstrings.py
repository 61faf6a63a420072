"""Every public function and class has an example, and every example prints what it shows."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pytest

import evcompose as ec
from evcompose.core.registry import CONSTRUCTORS

ROOT = Path(ec.__file__).parent
MODULES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text("utf-8") and path != ROOT / "evmix/arguments.py"
]


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """Examples write files, draw figures and define families."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")


def failures(examples):
    report = []
    for example in examples:
        with mock.patch.dict(CONSTRUCTORS):
            runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
            runner.run(example, out=report.append)
        plt.close("all")
    return "".join(report)


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module(name):
    found = doctest.DocTestFinder().find(import_module(name), globs={})
    assert any(each.examples for each in found)
    assert not (report := failures(found)), report


def test_the_examples_of_evmix():
    parse = doctest.DocTestParser().get_doctest
    texts = {name: getattr(ec.evmix, name).__doc__ for name in ec.evmix.__all__}
    report = failures(parse(text, {}, name, None, 0) for name, text in texts.items())
    assert not report, report


@pytest.mark.parametrize("name", ["", "models", *ec._SUBMODULES])
def test_every_public_function_and_class_has_an_example(name):
    module = getattr(ec, name) if name else ec
    public = {each: getattr(module, each) for each in module.__all__}
    lacking = [
        each
        for each, thing in public.items()
        if (inspect.isclass(thing) or inspect.isroutine(thing))
        and not re.search(r"Examples:\n +>>> ", thing.__doc__ or "")
    ]
    assert lacking == []


def test_a_wrong_example_is_noticed():
    assert failures([doctest.DocTestParser().get_doctest(">>> 1 + 1\n3", {}, "sum", None, 0)])
