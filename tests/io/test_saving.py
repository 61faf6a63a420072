"""Models and fits come back from a file exactly, and today's files open for good."""

import json
import os
import stat
from pathlib import Path
from unittest import mock

import attrs
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import evcompose as ec
from evcompose import GPD, KDE, Bulk, Gamma, Normal, Param, PointMass, Reweight, Tail
from evcompose.algebra.delegate import Delegate
from evcompose.base.errors import WarningMessage
from evcompose.core.params import child
from evcompose.core.registry import CONSTRUCTORS, constructor
from evcompose.core.tree import node
from evcompose.testing import distributions, models

FIXTURES = Path(__file__).parent / "fixtures"
RAIN = ec.datasets.load("seattle")[:400]
WET = RAIN[RAIN > 0]
SMOOTH = np.random.default_rng(1).gamma(3.0, size=150)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "saved.json"


def again(thing, path):
    ec.save(thing, path)
    json.loads(path.read_text("ascii"), parse_constant=pytest.fail)
    return ec.load(path)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=[*HealthCheck])
@given(model=models() | distributions(models(2)))
def test_any_model_comes_back(model, path):
    assert again(model, path) == model


@pytest.mark.parametrize(
    "model",
    [
        Normal([[0.1], [1 / 3]], [1.0, 5e-324]),
        ec.Truncate(Normal, 0, np.inf),
        (Tail(GPD(xi=Param("ξ"))) ^ Bulk(Normal) ^ Tail(GPD(xi=Param("ξ")))).bind(ξ=0.1),
        ec.Continuous(Bulk(Gamma) ^ Tail(GPD(sigma=Param("s")))),
        ec.parse("Reweight(Bulk(Beta) ^ Tail(GPD, 1), 0.1)"),
        ec.parse("-(Param('a') * Gamma) + Param('b')").bind(a=2.0),
        Bulk(Gamma) ^ Bulk(ec.Weibull, 3) ^ Tail(GPD),
        KDE(kernel="biweight", boundary="reflect", jitter=0.1, seed=2**52 + 1),
        KDE(extra_centres=[1, 1, 2], boundary="logtrans", offset=0.1),
        Bulk(KDE(WET, 0.5, boundary="simple")) ^ Tail(GPD),
        KDE(WET, weights=np.sqrt(WET), resolution=0.1),
        *(getattr(ec.models, name)() for name in ec.models.__all__ if name != "candidates"),
    ],
    ids=lambda model: str(model)[:50],
)
def test_awkward_models_come_back(model, path):
    loaded = again(model, path)
    assert loaded == model
    assert str(loaded) == str(model)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(x=st.floats(allow_nan=False, allow_infinity=False))
def test_floats_are_exact(x, path):
    assert again(Normal(x, 1), path).params["mu"].hex() == x.hex()


def test_a_family_class_stands_for_its_free_model(path):
    assert again(Gamma, path) == Gamma()


def assert_same_fit(loaded, result):
    for field in attrs.fields(ec.Fit):
        found, expected = getattr(loaded, field.alias), getattr(result, field.alias)
        if isinstance(expected, ec.Table):
            assert repr(found) == repr(expected)
            found, expected = found.columns, expected.columns
        assert_equal(found, expected, field.name)
    assert [w.category for w in loaded.warnings] == [w.category for w in result.warnings]
    assert repr(loaded) == repr(result)


FITS = {
    "atom": lambda: ec.fit(ec.models.evimm(), [*RAIN, np.nan], nan_policy="omit"),
    "grids": lambda: ec.fit(ec.models.gng(), SMOOTH, {"u_lower": [1.5, 2], "u_upper": [3.5, 4]}),
    "derived": lambda: ec.fit(ec.Continuous(ec.models.evmm()), SMOOTH, [3, 4]),
    "kernel": lambda: ec.fit(Bulk(KDE(jitter=0.05)) ^ Tail(GPD), WET, [8, 10]),
    "fixed": lambda: ec.fit(Gamma(3, 1), SMOOTH),
    "bound": lambda: ec.fit(ec.models.evmm(), np.linspace(0.01, 1, 100)),
    "no atom": lambda: ec.fit(ec.models.evimm(), SMOOTH),
    "rounded": lambda: ec.fit(Gamma, ec.Sample(WET, resolution=0.1)),
    "censored": lambda: ec.fit(
        Gamma,
        ec.Sample(
            SMOOTH,
            np.linspace(0.5, 2, 150),
            left_censored=SMOOTH < 0.8,
            right_censored=SMOOTH > 6,
            upper=np.where(abs(SMOOTH - 3) < 0.5, SMOOTH + 1, SMOOTH),
            truncated_below=np.where(SMOOTH > 2, 1, -np.inf),
            truncated_above=np.inf,
        ),
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_comes_back_whole(name, path):
    result = FITS[name]()
    assert_same_fit(again(result, path), result)


@pytest.mark.parametrize("name", ["atom", "grids", "kernel", "censored"])
def test_a_loaded_fit_gives_the_same_intervals(name, path):
    result = FITS[name]()
    loaded = again(result, path)
    for method in ("profile" if name == "atom" else "delta", "bootstrap"):
        found, expected = (
            ec.return_level(each, [100], method=method, n=3, random_state=1).columns
            for each in (loaded, result)
        )
        assert np.isfinite(expected["upper"]).all()
        assert_equal(found, expected)


def test_a_loaded_fit_gives_the_same_plot(path):
    result, curves = FITS["atom"](), []
    for each in (again(result, path), result):
        curves.append([line.get_xydata() for line in ec.plots.qq(each, ax=Figure().gca()).lines])
    assert curves[0]
    assert_equal(*curves)


def test_an_unconverged_fit_stays_so(path):
    notes = (WarningMessage("It stopped short.", ec.ConvergenceWarning),)
    result = attrs.evolve(FITS["rounded"](), converged=False, loglik=-np.inf, warnings=notes)
    assert_same_fit(again(result, path), result)


@mock.patch.dict(CONSTRUCTORS)
def test_an_own_family_loads_only_once_it_is_defined(path):
    old = ec.scipy_family("Maxima", stats.gumbel_r)
    model = Bulk(old(loc=1)) ^ Tail(GPD)
    assert again(model, path) == model

    del CONSTRUCTORS["Maxima"]
    with pytest.raises(ec.DataError, match=r"'Maxima'.*define it under that name"):
        ec.load(path)
    ec.scipy_family("Maxima", stats.invgamma)
    with pytest.raises(ec.DataError, match="Maxima had another definition"):
        ec.load(path)
    new = ec.scipy_family("Maxima", stats.gumbel_r)
    assert ec.load(path) == again(model, path) == Bulk(new(loc=1)) ^ Tail(GPD)


@mock.patch.dict(CONSTRUCTORS)
def test_a_new_operator_saves_once_it_is_registered(path):
    @node
    class Same(Delegate):
        model: ec.Distribution = child()
        label: str = ""
        _inner = property(lambda self: self.model)

    model = PointMass(0) | Same(Gamma(), "wet")
    with pytest.raises(ec.ModelError, match="Same cannot be saved"):
        ec.save(model, path)
    constructor(Same)
    assert again(model, path) == model
    CONSTRUCTORS["Same"] = lambda model, label: model
    with pytest.raises(ec.ModelError, match="would load as another model"):
        ec.save(model, path)


# These files are a promise. Add new ones beside them, and never write them again.


def test_the_model_of_format_1_opens():
    xi, splice = Param("xi"), Bulk(KDE([0.5, 1, 1, 2.5], 0.1, boundary="reflect")) ^ Tail(GPD, 2)
    expected = ec.Mixture(
        PointMass(0),
        Reweight(splice, 0.1),
        ec.models.hybrid_pareto(),
        ec.models.itm(),
        ec.DynamicMix(ec.Weibull, GPD(xi=Param("index", 0.25)), ec.Cauchy),
        Tail(GPD(xi=xi)) ^ Bulk(Normal) ^ Tail(GPD(xi=xi)),
        ec.Censor(-2 * ec.Truncate(Gamma([1, 2]), 1, np.inf) + 1, -9, -2),
    )
    assert ec.load(FIXTURES / "model_1.json") == expected


def test_the_fit_of_format_1_opens():
    result = ec.load(FIXTURES / "fit_1.json")
    assert result.model == ec.models.evimm()
    assert result.sample == ec.Sample(RAIN)
    assert result.params["alpha"] == pytest.approx(np.mean(RAIN == 0))
    assert result.loglik == pytest.approx(result.dist.loglik(RAIN))
    assert result.profile["u"].tolist() == [8, 10.9, 12]
    assert {note.category for note in result.warnings} == {ec.ThresholdWarning}
    fresh = ec.fit(result.model, RAIN, [8, 10.9, 12])
    assert_allclose(result.cov, fresh.cov, rtol=1e-3, atol=1e-9)
    found, expected = (ec.return_level(each, 1000) for each in (result, fresh))
    assert found.upper == pytest.approx(expected.upper, rel=1e-3)


def test_the_kernel_fit_of_format_1_opens():
    result = ec.load(FIXTURES / "kernel_fit_1.json")
    x, counts = np.unique(WET, return_counts=True)
    assert result.sample == ec.Sample(x, counts)
    assert result.model == Bulk(KDE(resolution=0.1)) ^ Tail(GPD)
    spread = [
        value + 0.1 * ((np.arange(k) + 0.5) / k - 0.5) for value, k in zip(x, counts, strict=True)
    ]
    kernels = stats.norm(np.concatenate(spread), result.params["bandwidth"])
    assert result.dist.cdf(5) == pytest.approx(kernels.cdf(5).mean())


def timed_rain():
    kept = np.r_[:150, 180:400]
    return ec.Sample(RAIN[kept], time=np.datetime64("2012-01-01") + kept)


def test_a_fit_in_a_model_s_calendar_is_of_format_3(tmp_path):
    result = ec.load(FIXTURES / "calendar_fit_3.json")
    assert (result.sample.time_unit, result.sample.days_in_year) == ("years", 360)
    assert result.sample.per_year == pytest.approx(360)
    ec.save(result, file := tmp_path / "fit.json")
    assert json.loads(file.read_text())["version"] == 3


def test_a_fit_with_clusters_is_of_format_3(tmp_path):
    result = ec.load(FIXTURES / "clustered_fit_3.json")
    assert result.sample.cluster.tolist() == [f"storm {i // 3}" for i in range(60)]
    ec.save(result, file := tmp_path / "fit.json")
    assert json.loads(file.read_text())["version"] == 3


def test_the_timed_fit_of_format_2_opens():
    result = ec.load(FIXTURES / "timed_fit_2.json")
    assert result.sample == timed_rain()
    assert result.sample.gaps["steps"].tolist() == [30]
    found, expected = (
        ec.return_level(each, 2) for each in (result, ec.fit(ec.models.pot(), timed_rain(), [8]))
    )
    assert "A cluster counts once" in str(found)
    assert (found.estimate, found.upper) == pytest.approx((expected.estimate, expected.upper), 1e-3)


@pytest.mark.parametrize(
    "sample",
    [
        timed_rain(),
        ec.decluster(timed_rain(), 8, 1),
        ec.Sample(RAIN, time=2012 + np.arange(400) / 366, independent=True),
        ec.Sample(RAIN, time=np.datetime64("2012", "ns") + 1001 * np.arange(400)),
    ],
    ids=["dates", "peaks", "numbers", "nanoseconds"],
)
def test_a_fit_comes_back_with_its_times(sample, path):
    result = ec.fit(ec.Exponential, sample)
    loaded = again(result, path)
    assert loaded.sample == sample
    assert np.array_equal(loaded.sample.time, sample.time)
    assert str(ec.return_level(loaded, 10)) == str(ec.return_level(result, 10))


# Writing.


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    ec.save(Gamma, tmp_path / "model.json")
    for fault, raised in [(OSError(28, "No space"), ec.DataError), (KeyboardInterrupt,) * 2]:
        with mock.patch("os.fsync", side_effect=fault), pytest.raises(raised):
            ec.save(Normal, tmp_path / "model.json")
        assert os.listdir(tmp_path) == ["model.json"]
        assert ec.load(tmp_path / "model.json") == Gamma()


@pytest.mark.skipif(os.name != "posix", reason="It needs POSIX permissions, links and pipes.")
def test_permissions_links_and_pipes_are_kept(tmp_path):
    file, plain, link, pipe = (tmp_path / name for name in ("file", "plain", "link", "pipe"))
    plain.touch()
    ec.save(Gamma, file)
    assert file.stat().st_mode == plain.stat().st_mode

    file.chmod(0o640)
    link.symlink_to(file)
    ec.save(Normal, link)
    assert link.is_symlink()
    assert ec.load(file) == Normal()
    assert stat.S_IMODE(file.stat().st_mode) == 0o640

    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end:
        ec.save(Gamma, pipe)
        assert ec.load(end) == Gamma()
    assert pipe.is_fifo()


def test_what_cannot_be_written_is_explained(tmp_path):
    for thing, place, message in [
        (Gamma, tmp_path / "no" / "model.json", "folder does not exist"),
        (Gamma, tmp_path, "is a folder"),
        (Gamma, "", "does not name a file"),
        (Gamma, 3, "must be a path"),
        (tmp_path / "model.json", Gamma, "path comes second"),
    ]:
        with pytest.raises(ec.DataError, match=message):
            ec.save(thing, place)
    assert not os.listdir(tmp_path)


def test_a_kept_fit_with_a_group_and_a_penalised_spline_opens_whole():
    """Its coefficients must mean the same curve as when it was saved."""
    kept = ec.load(FIXTURES / "group_fit_3.json")
    assert kept.dist.loglik(kept.sample) == pytest.approx(kept.loglik)
    again = ec.fit(kept.model, kept.sample)
    assert again.params == pytest.approx(kept.params, abs=1e-3)
    assert again.aic == pytest.approx(kept.aic, abs=1e-3)
