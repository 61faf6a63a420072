"""The threshold modes, the result, the warnings and the refusals."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import evmix
from evcompose.evmix.model import MODELS

RNG = np.random.default_rng(3)
X, POSITIVE, UNIT = RNG.standard_t(4, 300), RNG.gamma(3, 1, 200), RNG.beta(2, 5, 200)
GAMMAS = {"mgshape": [2, 9], "mgscale": [1, 0.5]}


def bulk_of(name):
    if "kden" in name or "gkg" in name:
        return {"kerncentres": POSITIVE[:30], "lambda_": 0.5}
    return GAMMAS if "mgamma" in name else {}


@pytest.mark.parametrize("name", MODELS)
def test_draws_follow_the_distribution_function(name):
    bulk, draw = bulk_of(name), getattr(evmix, "r" + name)
    x = draw(600, **bulk, random_state=1)
    assert stats.kstest(x, lambda q: getattr(evmix, "p" + name)(q, **bulk)).pvalue > 0.001
    assert np.array_equal(x, draw(600, **bulk, random_state=1))
    assert draw(**bulk).shape == (1,)


def test_the_manual_gives_each_models_expression():
    page = (Path(__file__).parents[2] / "docs" / "evmix.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \| `([^`]+)` \|$", page, re.MULTILINE))
    for name, model in MODELS.items():
        assert ec.parse(rows[name]) == ec.parse(model.describe())


def test_draws_take_a_parameter_for_each():
    assert np.all(np.diff(evmix.rnormgpd(3, [0, 100, 200], random_state=0)) > 50)
    assert np.isnan(evmix.rgpd(4000, phiu=0.25, random_state=0)).mean() == pytest.approx(
        0.75, abs=0.03
    )


@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("gpd", "dwm")])
def test_mle_is_the_pvector_of_the_likelihood(name):
    x = UNIT if "beta" in name else POSITIVE
    lo, hi = np.quantile(x, [0.2, 0.75])
    shape = {"M": 2} if "mgamma" in name else {"bcmethod": "reflect"} if "bck" in name else {}
    given = {"epsilon": 0.2, "u": hi, "ul": lo, "ur": hi}
    given = {key: value for key, value in given.items() if key in MODELS[name].form.arguments}
    grids = {f"{key.removesuffix('psilon')}seq": value for key, value in given.items()}
    fixed = {"fixedeu" if "itm" in name else "fixedu": True} if grids else {}
    fit = getattr(evmix, "f" + name)(x, **shape, **grids, **fixed)
    values = dict(zip(fit.names, fit.mle, strict=True)) | given
    pvector = [values[key] for key in MODELS[name].pvector(shape)]
    assert getattr(evmix, "nl" + name)(pvector, x, **shape) == pytest.approx(fit.nllh, abs=1e-5)
    assert fit.cov.shape == (len(fit.mle),) * 2
    assert f"nllh = {fit.nllh:.3f}" in repr(fit)


def test_the_five_threshold_modes():
    searched, grid = ec.fit(ec.models.evmm(ec.Normal), X), [-0.2, 0.3, 1.0, 1.5]
    free = evmix.fnormgpd(X)
    assert (free.u, free.nllh) == (searched.params["u"], -searched.loglik)
    assert free.native.model == searched.model
    assert free.names == ("nmean", "nsd", "u", "sigmau", "xi")
    assert np.isnan(free.se).tolist() == [False, False, True, False, False]

    each = [evmix.fnormgpd(X, useq=u, fixedu=True) for u in grid]
    assert [fit.u for fit in each] == grid
    assert all("u" not in fit.names and "u" not in fit.native.model.free for fit in each)

    best = evmix.fnormgpd(X, useq=grid, fixedu=True)
    np.testing.assert_allclose(best.nllhuseq, [fit.nllh for fit in each], atol=1e-4)
    assert best.u == grid[np.argmin(best.nllhuseq)]

    for useq, floor in [*zip(grid, each, strict=True), (grid, best)]:
        fit = evmix.fnormgpd(X, useq=useq)
        assert fit.nllh == pytest.approx(min(floor.nllh, free.nllh))
        assert "u" in fit.names


def test_a_threshold_in_pvector_competes_with_the_search():
    x = evmix.rnormgpd(400, u=-0.3, sigmau=3, phiu=0.7, random_state=0)
    assert evmix.fnormgpd(x, False, pvector=[0, 1, -0.3, 3, 0]).nllh <= (
        evmix.fnormgpd(x, False, -0.3, True).nllh + 1e-6
    )


def test_a_given_threshold_serves_where_the_search_has_too_few_data():
    with pytest.raises(ec.DataError, match="Too few"):
        evmix.fnormgpd(X[:18])
    assert evmix.fnormgpd(X[:18], useq=0).u == 0


def test_epsilon_is_freed_unless_it_is_fixed():
    grids = {"eseq": [0.2, 0.5], "useq": [0, 0.5]}
    fixed, free = (evmix.fitmnormgpd(X[:90], **grids, fixedeu=flag) for flag in (True, False))
    assert fixed.nllh == fixed.nllheuseq.min() > free.nllh
    assert "epsilon" in free.names


def test_a_number_fixes_a_tail_fraction():
    fit = evmix.fgng(X, 0.15, False, -1, 1, True)
    assert (fit.phiul, fit.phiur) == pytest.approx((0.15, 0.85 * np.mean(X[X >= -1] > 1)))
    assert np.isnan(fit.se_phiul)
    pvector = [*fit.mle[:2], -1, *fit.mle[2:4], 1, *fit.mle[4:]]
    assert evmix.nlgng(pvector, X, 0.15, fit.phiur) == pytest.approx(fit.nllh)
    assert evmix.nlgng(pvector, X, 0.6, 0.6) == np.inf


def test_one_gamma_component_is_a_gamma():
    fit = evmix.fmgamma(POSITIVE, 1)
    shape, _, scale = stats.gamma.fit(POSITIVE, floc=0)
    assert [*fit.mgshape, *fit.mgscale, *fit.mgweight] == pytest.approx([shape, scale, 1], rel=1e-5)


def test_jitter_and_extra_centres_reach_the_estimate():
    rounded = X.round()
    for options, reach in [({}, 0.02), ({"factor": 2}, 0.4), ({"amount": 0.5}, 0.5)]:
        moved = evmix.fkden(rounded, add_jitter=True, **options).kerncentres - np.sort(rounded)
        assert 0.9 * reach < np.abs(moved).max() <= reach
    fit = evmix.fkden(X[:50], extracentres=X[50:])
    assert np.array_equal(fit.kerncentres, np.sort(X))
    assert evmix.lkden(X[:50], fit.lambda_, extracentres=X[50:]) == pytest.approx(-fit.nllh)


def test_the_result_reads_like_a_list_and_pickles():
    fit = evmix.fkdengpd(X, False, 1, True, std_err=False)
    assert (fit["lambda"], fit["se.phiu"]) == (fit.lambda_, fit.se_phiu)
    assert fit.se is fit.cov is None
    assert "xi" in dir(fit)
    with pytest.raises(AttributeError, match="Did you mean 'sigmau'"):
        _ = fit.sigma
    assert pickle.loads(pickle.dumps(evmix.fgng(X))).nllh == evmix.fgng(X).nllh
    assert pickle.loads(pickle.dumps(evmix.dgng)) is evmix.dgng


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: evmix.fnormgpd([*X, np.nan, np.inf], True, 1, True), "2 NaN or infinite"),
        (lambda: evmix.lgammagpd([*POSITIVE, 0, -1]), "2 non-positive"),
        (lambda: evmix.lbetagpd([*UNIT, -1]), "1 negative"),
        (lambda: evmix.fgpd([*X, np.nan], 1), "count as below"),
        (lambda: evmix.fhpdcon(X, [0, 50], True), "1 value.* of useq"),
        (lambda: evmix.dkden(0, [*X, np.nan]), "of kerncentres"),
        (lambda: evmix.dkden(0, X, 0.3, 0.5), "bw is not used"),
        (lambda: evmix.dbckden(1, UNIT, 0.3, xmax=2), "does not use xmax"),
    ],
)
def test_what_is_dropped_or_unused_is_said_once_at_the_callers_line(call, text):
    with pytest.warns(ec.EvcomposeWarning, match=text) as caught:
        call()
    assert {warning.filename for warning in caught} == {__file__}
    assert len({str(warning.message) for warning in caught}) == len(caught)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: evmix.dnormgpd(0, nsd=-1), "nsd must be"),
        (lambda: evmix.dnormgpd(0, phiu=False), "needs data"),
        (lambda: evmix.dnormgpd(0, log="no"), "True or False"),
        (lambda: evmix.qnormgpd(95), "between 0 and 1"),
        (lambda: evmix.rnormgpd(2.5), "whole number"),
        (lambda: evmix.dgpd(1, phiu=True), "must be a number"),
        (lambda: evmix.dmgamma(1, [1, 2], 1), "one entry for each"),
        (lambda: evmix.dbckden(1, UNIT), "no default bandwidth"),
        (lambda: evmix.dbckden(1, UNIT, 0.2, proper=False), "not a distribution"),
        (lambda: evmix.dbckden(1, UNIT, 0.2, nn="none"), "jf96"),
        (lambda: evmix.dbckden(1, UNIT, bw=0.2, bcmethod="gamma1"), "has no bw"),
        (lambda: evmix.lbckden(X, 0.2), "negative"),
        (lambda: evmix.lkden(X, 0.2, kernel="gausian"), "Did you mean"),
        (lambda: evmix.lnormgpd(X, [0, 1], u=1), "one plain number"),
        (lambda: evmix.lnormgpd(X, phiu=1.2), "from 0 to 1"),
        (lambda: evmix.nlnormgpd([0, 1], X), "nmean, nsd, u, sigmau, xi"),
        (lambda: evmix.fnormgpd(X, useq=1, pvector=[0, 1, 1, 1, 0]), "nmean, nsd, sigmau, xi"),
        (lambda: evmix.fnormgpd(X, phiu=None), "True, False or a number"),
        (lambda: evmix.fnormgpd(X, useq=50, fixedu=True), "0 exceedances"),
        (lambda: evmix.fgng(X, ulseq=-1, fixedu=True), "ulseq and urseq"),
        (lambda: evmix.fgng(X, ulseq=1, urseq=-1, fixedu=True), "threshold"),
        (lambda: evmix.fitmnormgpd(X, -1, 1, True), "eseq must be positive"),
        (lambda: evmix.fgammagpd(-POSITIVE), "Nothing is left"),
        (lambda: evmix.fgpd(X, 50), "No value"),
        (lambda: evmix.fmgamma(POSITIVE, 1.5), "components"),
    ],
)
def test_refusals(call, text):
    with pytest.raises(ec.EvcomposeError, match=text):
        call()


def test_wrong_arguments_are_type_errors():
    for call in (lambda: evmix.rkden(5), lambda: evmix.fnormgpd(X, lower=0)):
        with pytest.raises(TypeError, match="Its arguments"):
            call()


def test_importing_every_function_does_not_load_matplotlib():
    code = "import sys; from evcompose.evmix import *; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
