"""The P-spline, profile and kernel functions, against what evmix 2.12 returns."""

import inspect
import pickle
import re
from fnmatch import fnmatchcase
from pathlib import Path

import mpmath
import numpy as np
import pytest
from evmix_models import data_of, reference
from evmix_spelling import pythonic
from numpy.testing import assert_allclose

import evcompose as ec
from evcompose import evmix

RECORD, SPLINES = reference("evmix_extras"), reference("psplines")["cases"]
X = np.array(RECORD["samples"]["positive"])
# evmix's P-spline integrates to 1 only within about this, and ours exactly.
UNNORMALISED = 1e-3


def run(case):
    args = {
        name: RECORD["samples"].get(value, value) if isinstance(value, str) else value
        for name, value in pythonic(case["args"]).items()
    }
    return getattr(evmix, case["name"])(**args)


def cases(pattern):
    chosen = [case for case in RECORD["calls"] if re.match(pattern, case["name"])]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


def exact_errors(excesses, estimates):
    def loss(sigma, xi):
        return sum(mpmath.log(sigma * (1 + xi * y / sigma) ** (1 + 1 / xi)) for y in excesses)

    a, b, c = (float(mpmath.diff(loss, [*estimates], n)) for n in ((2, 0), (1, 1), (0, 2)))
    return np.sqrt(np.diag(np.linalg.inv([[a, b], [b, c]])))


def test_every_name_is_offered_or_explained():
    page = (Path(__file__).parents[2] / "docs" / "evmix.md").read_text("utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page.split("## Not offered")[1], re.MULTILINE)
    patterns = [name.replace("…", "*") for name in re.findall("`(.+?)`", " ".join(cells))]
    for name in RECORD["exports"]:
        explained = any(fnmatchcase(name, pattern) for pattern in patterns)
        assert explained != (name.replace(".", "_") in evmix.__all__), name


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_signature(name):
    theirs = pythonic({k: v for k, v in RECORD["signatures"][name].items() if k != "..."})
    ours = inspect.signature(getattr(evmix, name)).parameters.values()
    ours = {p.name: p.default for p in ours if p.kind is not p.KEYWORD_ONLY}
    assert [*ours] == [*theirs]
    assert all(ours[key] == default for key, default in theirs.items() if default is not None)


@cases("k|nl|dnormgpd|pgng")
def test_values_and_likelihoods(case):
    found = run(case)
    assert np.shape(found) == np.shape(case["value"])
    assert_allclose(found, case["value"], rtol=1e-8, atol=1e-12)


@cases("profl")
def test_profiles(case):
    # evmix's optimiser stops a little short.
    assert case["value"] - 0.01 < run(case) < case["value"] + 1e-6


def test_the_profile_of_a_gamma_mixture_is_its_least_likelihood():
    fit = evmix.fmgammagpd(X, 2, useq=3, fixedu=True)
    least = evmix.nlumgammagpd(fit.mle, 3, X, 2)
    assert evmix.proflumgammagpd(3, None, X, 2) == pytest.approx(least)


@cases("[dpq]psden")
def test_p_spline_values(case):
    # evmix integrates numerically, and interpolates its quantiles.
    assert_allclose(run(case), case["value"], rtol=1e-5)


@cases("fpsden")
def test_fields_of_a_p_spline(case):
    fit = run(case)
    for name, expected in case["value"].items():
        rtol = UNNORMALISED if name in ("nbinwidth", "nllh") else 1e-6
        assert_allclose(fit[name], expected, rtol=rtol, atol=1e-9, err_msg=name)


def test_likelihoods_of_a_frozen_spline():
    f = evmix.fpsden(X, xrange=[0, 12])
    d = evmix.dpsden(X, f.beta, f.nbinwidth, design_knots=f.design_knots)
    assert_allclose(np.exp(f.databsplines @ f.beta) / f.nbinwidth, d)
    ours = {
        "lpsden": evmix.lpsden(X, f.beta + 0.1, f.databsplines, 20),
        "nlpsden": evmix.nlpsden(f.beta, X, f.databsplines, 20),
        "cvpsden": evmix.cvpsden(3, f.counts, f.bsplines),
        "iwlspsden": evmix.iwlspsden(f.counts, f.bsplines, 1, 2),
        "lpsdengpd": evmix.lpsdengpd(X, d, 3, 1.5, 0.1, bsplinefit=f),
        "nlpsdengpd": evmix.nlpsdengpd([3, 1.5, 0.1], X, d, False, f),
        "nlupsdengpd": evmix.nlupsdengpd([1.5, 0.1], 3, X, d, True, f),
        "proflupsdengpd": evmix.proflupsdengpd(3, [1.5, 0.1], X, d, True, f),
    }
    for name, expected in RECORD["frozen"].items():
        rtol = UNNORMALISED / 10 if name.endswith("gpd") else 1e-7
        assert_allclose(ours[name], expected, rtol=rtol, err_msg=name)
    for invalid in ([3, -1, 0], [99, 1, 0], [3, 1, -0.9]):
        assert evmix.nlpsdengpd(invalid, X, d, True, f) == np.inf


@pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")
@pytest.mark.parametrize("name", SPLINES)
def test_fpsdengpd_on_real_data(name):
    case = SPLINES[name]
    given = {key: case[key] for key in ("useq", "lambdaseq", "xrange")}
    fit = evmix.fpsdengpd(data_of(case), fixedu=True, **given)
    assert (fit.u, fit.lambda_) == (case["u"], case["lambda"])
    assert fit.bsplinefit.counts.tolist() == case["counts"]
    assert_allclose(fit.bsplinefit.cvlambda, case["cv"], rtol=1e-8)
    assert_allclose(fit.beta, case["beta"], rtol=1e-8)
    assert_allclose([fit.sigmau, fit.xi], [case["sigma"], case["xi"]], atol=0.002)
    # evmix's standard errors come from coarse differences, and are 1.5% off for the geyser.
    assert_allclose(fit.se, exact_errors(fit.x[fit.x > fit.u] - fit.u, fit.mle), rtol=1e-4)
    assert_allclose(-fit.nllhuseq, case["profile_loglik"], atol=0.02, rtol=0)
    assert -fit.nllh == pytest.approx(case["loglik"], abs=0.02)
    tail = {"u": fit.u, "sigmau": fit.sigmau, "xi": fit.xi, "design_knots": fit.design_knots}
    density = evmix.dpsdengpd(case["at"], fit.beta, fit.nbinwidth, **tail)
    assert_allclose(density, case["spliced_density"], rtol=UNNORMALISED)


@pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")
@pytest.mark.parametrize("phiu", [True, False, 0.2])
def test_a_free_threshold_is_in_the_pvector(phiu):
    fit = pickle.loads(pickle.dumps(evmix.fpsdengpd(X, phiu)))
    assert fit.names == ("u", "sigmau", "xi")
    assert evmix.nlpsdengpd(fit.mle, X, fit.psdenx, phiu, fit.bsplinefit) == pytest.approx(fit.nllh)
    assert "beta13" in repr(fit.bsplinefit)


def test_draws_of_a_p_spline():
    f = evmix.fpsden(X)
    x = evmix.rpsdengpd(4000, f.beta, xrange=f.xrange, u=4, phiu=0.3, random_state=0)
    assert np.mean(x > 4) == pytest.approx(0.3, abs=0.03)


def test_what_is_not_used_gets_a_warning():
    with pytest.warns(ec.EvcomposeWarning, match="would integrate to 0.5"):
        assert evmix.dpsden(1, np.zeros(13), 4, [0, 2]) == pytest.approx(0.5)
    with pytest.warns(ec.EvcomposeWarning, match="xrange is not used"):
        evmix.dpsden(1, [0], xrange=[0, 3], degree=0, design_knots=[0, 2])
    with pytest.warns(ec.DataWarning, match="1 NaN") as caught:
        assert evmix.fpsden([*X, np.nan]).n == len(X)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evmix.dpsden(1, xrange=[0, 1]), "Give beta"),
        (lambda: evmix.dpsden(1, [1, 2]), "needs its knots"),
        (lambda: evmix.fpsden(X, xrange=[1, 2]), "Widen xrange"),
        (lambda: evmix.fpsden(X, breaks=range(20)), "wider xrange"),
        (lambda: evmix.fpsden(X, -1), "lambdaseq must be positive"),
        (lambda: evmix.fpsden([1, 1]), "values that differ"),
        (lambda: evmix.lpsden(X, [1], [[1]]), "80 rows"),
        (lambda: evmix.lpsdengpd(X, X, 3, 1), "result of fpsden"),
        (lambda: evmix.proflugng(1, None, X), "ulr must be 2"),
        (lambda: evmix.nlunormgpd([0, 1, 3, 1, 0], 3, X), "needs 4 numbers"),
        (lambda: evmix.kdgaussian(0, -1), "must be positive"),
        (lambda: evmix.kdz(0, "gauss"), "kernel"),
        (lambda: evmix.kpuniform([1, 2], kerncentres=[1, 2, 3]), "do not broadcast"),
        (lambda: evmix.dnormgpd([1, 2], phiu=[True, False]), "needs data"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call()
