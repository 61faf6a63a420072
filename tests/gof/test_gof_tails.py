"""Finding GPD tails in any composition, and testing them."""

import numpy as np
import pytest

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, Param, PointMass, Reweight, Tail
from evcompose.base.sides import SIGNS
from evcompose.fitting import batches
from evcompose.gof.choice import choose
from evcompose.gof.regions import find_tail, is_free, tail_sides
from evcompose.gof.statistics import TAIL
from evcompose.gof.tail import tail_pvalue

ONE = Bulk(Gamma(2, 1)) ^ Tail(GPD(1, 0.2), 3)
TWO = Tail(GPD(0.5, 0.1), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(0.5, 0.1), 1.2)
FIXED = Bulk(Gamma) ^ Tail(GPD, 3)


@pytest.mark.parametrize(
    ("dist", "expected"),
    [
        (GPD(1, 0.2), {"upper": (0, True)}),
        (Tail(GPD(1, 0.2), 4), {"upper": (4, True)}),
        (Reweight(PointMass(0) | ONE, 0.3), {"upper": (3, True)}),
        (Reweight(ec.Uniform(0, 0.1) | ONE, 0.3), {"upper": (3, True)}),
        (Reweight(Normal(0, 1) | ONE, 0.3), {"upper": (3, False)}),
        (Reweight(ONE | 2 * ONE, 0.3), {"upper": (6, False)}),
        (Reweight(-ONE | ONE, 0.3), {"lower": (-3, True), "upper": (3, True)}),
        (1 - 2 * ONE, {"lower": (-5, True)}),
        (-TWO + 10, {"lower": (8.8, True), "upper": (11, True)}),
        (ec.Continuous(Bulk(Gamma(2, 1)) ^ Tail(GPD(xi=0.2), 3)), {"upper": (3, True)}),
        (ec.Transition(TWO, 0.25), {"lower": (-1.25, False), "upper": (1.45, False)}),
        (ec.Truncate(ONE, 4), {"upper": (4, True)}),
        (ec.Censor(TWO, upper=3), {"lower": (-1, True), "upper": (1.2, False)}),
        (ec.Truncate(TWO, lower=0), {"upper": (1.2, True)}),
        (ec.DynamicMix(Gamma(2, 1), GPD(1, 0.2), ec.Cauchy(2, 1)), {"upper": (2, False)}),
        (Tail(GPD(1, 0.1), 0.5) ^ Bulk(1 * ec.Mixture(ONE, PointMass(1)).bind(alpha=0.9)),
         {"lower": (0.5, True), "upper": (3, True)}),
        (Bulk(Gamma(2, 1)) ^ Tail(ec.Exponential(1), 3), {"upper": (3, False)}),
        (Bulk(GPD(1, 0.2)) ^ Tail(ec.Weibull(2, 1), 3), {}),
        (Gamma(2, 1), {}),
    ],
)  # fmt: skip
@np.errstate(all="ignore")
def test_tails_are_found_wherever_they_are(dist, expected):
    regions = {side: find_tail(dist.filled, SIGNS[side]) for side in tail_sides(dist.filled)}
    found = {
        side: (pytest.approx(SIGNS[side] * region.start), region.gpd is not None)
        for side, region in regions.items()
    }
    assert found == expected
    table = ec.goodness_of_fit(dist, dist.rvs(600, 0), n=2, random_state=0)
    tails = [f"tail_stein_{side}" if len(expected) > 1 else "tail_stein" for side in expected]
    assert list(table.test) == ["stein", *tails]
    assert np.isfinite(table.statistic).all()


@pytest.mark.parametrize(
    ("model", "free"),
    [
        (FIXED, True),
        (FIXED.bind(xi=0.2), False),
        (ec.Continuous(FIXED), False),
        (Bulk(Gamma(scale=Param("s"))) ^ Tail(GPD(Param("s")), 3), False),
    ],
)
def test_only_an_unconstrained_tail_may_be_any_gpd(model, free):
    law = model.bind(**dict.fromkeys(model.free, 0.7)).filled
    assert is_free(find_tail(law, 1), law, model) == free


def test_a_given_tail_is_judged_by_its_own_parameters():
    x = TWO.rvs(400, 0)
    table = ec.goodness_of_fit(TWO, x, tests=["tail_ad", "tail_stein"], n=1)
    for side, y in {"lower": -1 - x[x < -1], "upper": x[x > 1.2] - 1.2}.items():
        alone = ec.goodness_of_fit(GPD(0.5, 0.1), y, tests=["ad", "stein"], n=1)
        assert table.statistic[table.part == f"{side} tail"] == pytest.approx(alone.statistic)


@pytest.mark.parametrize("step", [None, 0.25])
def test_a_mirrored_model_gives_the_same_tail_statistics(step):
    x = ONE.rvs(400, 0)
    x = np.round(x / step) * step if step else x
    for model in (FIXED, FIXED.bind(xi=0.2)):
        fits = (ec.fit(s * model, ec.Sample(s * x, resolution=step)) for s in (1, -1))
        upper, lower = (ec.goodness_of_fit(fit, tests=TAIL.keys(), n=1) for fit in fits)
        assert lower.statistic == pytest.approx(upper.statistic, rel=1e-4)


def test_a_free_tail_at_a_fixed_threshold_needs_no_refit(monkeypatch):
    x = ONE.rvs(400, 0)
    result = ec.fit(FIXED, x)
    together = ec.goodness_of_fit(result, n=9, random_state=0)["tail_stein"]
    monkeypatch.setattr(batches, "refits", lambda *_: pytest.fail("The model was refitted."))
    alone = ec.goodness_of_fit(result, tests="tail_stein", n=9, random_state=0)["tail_stein"]
    assert alone.pvalue == together.pvalue
    assert alone.statistic == pytest.approx(tail_pvalue(x[x > 3] - 3, n=1)[0])


def test_replicates_search_for_their_own_threshold():
    thresholds = []

    def threshold(dist, x):
        thresholds.append(dist.params["u"])
        return 0.0

    result = ec.fit(ec.models.evmm(), ONE.rvs(300, 0), thresholds=[2.5, 3, 3.5])
    ec.goodness_of_fit(result, tests=threshold, n=15, random_state=0)
    assert len(set(thresholds)) > 1
    assert set(thresholds) <= {2.5, 3, 3.5}
    assert not choose(result, None, None)[0]._stands_alone("upper")


def test_a_cell_across_the_threshold_is_not_in_the_tail():
    x = np.round(ONE.rvs(400, 0))
    table = ec.goodness_of_fit(ec.fit(FIXED, ec.Sample(x, resolution=1)), tests="tail_ad", n=1)
    assert f"({np.sum(x > 3)} values above 3.5)" in str(table)
    alone = tail_pvalue(ec.Sample(x[x > 3] - 3.5, resolution=1), "tail_ad", n=1)
    assert table["tail_ad"].statistic == pytest.approx(alone[0])


def test_too_few_excesses():
    x = [0.5, 1, 2, 2.5, 4, 5]
    table = ec.goodness_of_fit(ONE, x, n=1)
    assert list(table.test) == ["stein"]
    assert "2 values beyond 3" in str(table)
    with pytest.raises(ec.DataError, match="needs 10"):
        ec.goodness_of_fit(ONE, x, tests="tail_ad")


@pytest.mark.parametrize(("step", "n"), [(None, 19), (0.5, 3)])
def test_tail_pvalues_are_uniform_under_a_gpd(step, n):
    rng, pvalues = np.random.default_rng(0), []
    for y in GPD(1, 0.2).rvs((200, 50), rng):
        y = (np.floor(y / step) + 0.5) * step if step else y
        pvalues.append(tail_pvalue(ec.Sample(y, resolution=step), n=n, rng=rng)[1])
    # Three standard errors of the mean of 200 uniform values.
    assert np.mean(pvalues) == pytest.approx((n + 2) / (2 * n + 2), abs=3 / np.sqrt(12 * 200))


@pytest.mark.parametrize("test", TAIL)
def test_tail_tests_reject_another_law_in_any_unit(test):
    y = ec.LogNormal(0, 0.6).rvs(200, 0)
    statistic, pvalue = tail_pvalue(y, test, n=99, rng=0)
    assert pvalue == 0.01
    assert tail_pvalue(1e-9 * y, test, n=99, rng=0) == pytest.approx((statistic, pvalue))


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.arange(1, 10), {}, "there are 9"),
        (np.arange(20), {}, "positive"),
        ([np.nan] * 20, {}, "NaN"),
        (ec.Sample(np.arange(1, 20), 0.5), {}, "whole weights"),
        (np.arange(1, 20), {"test": "tail_stien"}, "Did you mean 'tail_stein'"),
        (np.arange(1, 20), {"n": 0}, "at least 1"),
    ],
)
def test_tail_pvalue_refuses_bad_input(y, options, message):
    with pytest.raises(ec.DataError, match=message):
        tail_pvalue(y, **options)
