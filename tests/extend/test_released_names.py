"""What users wrote against an earlier release means the same now, and after new names arrive."""

import sys
from pathlib import Path
from types import ModuleType
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import evcompose as ec
from evcompose.core.aliases import METHODS
from evcompose.core.registry import BUILT_IN, CONSTRUCTORS, RESERVED
from evcompose.extend import Operator, child, register

COMING = "Column Empirical Exp Factor Harmonics Linear Log Maximum Minimum PSpline Spline".split()  # noqa: SIM905


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(CONSTRUCTORS), mock.patch.dict(BUILT_IN):
        yield


def arrive(name):
    """Give the library an operator of this name, as a later release will."""
    members = {"__module__": "evcompose.later", "__annotations__": {"model": object}}
    for method in ("log_density", "mass_below", "mass_above"):
        members[method] = lambda self, x, method=method: getattr(self.model, method)(x)
    return register(type(name, (Operator,), members | {"model": child()}))


def test_the_first_manual_on_extending_still_runs(monkeypatch):
    path, page = Path(__file__).with_name("released_manual.txt"), ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", page)
    exec(compile(path.read_text("utf-8"), path, "exec"), vars(page))
    weekly = page.Largest(page.Rayleigh(4), 7)
    assert weekly.cdf(9) == pytest.approx(stats.rayleigh(scale=4).cdf(9) ** 7)


def test_each_old_method_can_be_called_and_overridden():
    for old, new in METHODS.items():
        assert getattr(ec.Gamma, old) is getattr(ec.Gamma, new)

    class Doubled(ec.Exponential):
        def _logsf(self, x):
            return 2 * super()._logsf(x)

    assert Doubled(1.0).sf(3) == pytest.approx(np.exp(-6))


@pytest.mark.parametrize("name", COMING)
def test_a_family_keeps_a_name_that_the_library_takes(name):
    def define():
        return ec.Bulk(ec.scipy_family(name, stats.rayleigh)(2)) ^ ec.Tail(ec.GPD)

    ec.save(define(), "mine.json")
    theirs = arrive(name)(ec.Gamma)
    assert ec.parse(str(theirs)) == theirs
    assert str(theirs) == f"{name}(Gamma)"
    ec.save(theirs, "theirs.json")
    with pytest.raises(ec.DataError, match="define it under that name"):
        ec.load("mine.json")

    mine = define()
    assert ec.load("mine.json") == mine == ec.parse(f"Bulk({name}(2)) ^ Tail(GPD)")
    assert str(theirs) == f"ec.{name}(Gamma)"
    assert ec.load("theirs.json") == theirs == ec.parse(str(theirs))
    ec.save(mine | theirs, "both.json")
    assert ec.load("both.json") == mine | theirs


@pytest.mark.parametrize("name", ["BetaPrime", "Gumbel", "InverseGaussian", "PearsonIII"])
def test_a_family_keeps_the_name_of_a_later_family(name):
    ours = getattr(ec, name)()
    mine = ec.scipy_family(name, stats.rayleigh)(2)
    ec.save(both := mine | ours, "both.json")
    assert ec.load("both.json") == both == ec.parse(f"{name}(2) | ec.{name}")
    assert ec.parse(f"{name}(2)").cdf(1) == pytest.approx(stats.rayleigh.cdf(0.5))


def test_a_parameter_keeps_the_name_of_a_later_model():
    def peaks():
        return ec.models.evmm()

    peaks.__module__ = ec.models.__name__
    ec.core.registry.constructor(peaks)
    assert ec.parse("Gamma(peaks)").free == ("peaks", "scale")
    assert ec.parse("PointMass(0) | peaks") == ec.parse("PointMass(0) | peaks()")
    assert ec.parse("PointMass(0) | peaks") == ec.models.evimm()


@pytest.mark.parametrize("label", ["known", "nodes", "fill", "tail_indices"])
def test_a_parameter_may_share_its_name_with_the_protocol(label):
    x, rate = sp.Symbol("x", positive=True), sp.Symbol(label, positive=True)
    family = ec.define_family("Decay", x, pdf=rate * sp.exp(-rate * x))
    result = ec.fit(family, [1.0, 2.0, 6.0])
    assert result.params == {label: pytest.approx(1 / 3, rel=1e-5)}
    assert ec.parse(str(result.dist)) == result.dist == family(**result.params)


def test_no_name_is_newly_reserved():
    assert len(RESERVED) == 39
    assert RESERVED - {"Param"} <= BUILT_IN.keys()
