"""Fitting the bandwidth, alone and in compositions."""

import numpy as np
import pytest
from evmix_models import column, data_of, has_kernel, reference
from kernel_cases import BOUNDARIES, SHAPES, build, centres_for, fixed_thresholds
from scipy import optimize, stats

import evcompose as ec
from evcompose import GPD, KDE, Bulk, Continuous, DataError, PointMass, Tail

FITS = [case for case in reference("evmix_fits") if has_kernel(case)]
HEAVY = np.random.default_rng(0).standard_t(4, 300)
SKEWED = centres_for(None, 300)


def left_out(x, h, kernel="gaussian"):
    terms = SHAPES[kernel]((x[:, None] - x) / h) / h
    np.fill_diagonal(terms, 0)
    return terms.sum(axis=1) / (len(x) - 1)


@pytest.mark.parametrize("case", FITS, ids=lambda case: case["model"])
def test_fits_reach_evmix(case):
    x, args = data_of(case), fixed_thresholds(case)
    result = ec.fit(build(case["model"], args), x)
    assert result.converged
    assert result.loglik >= case["loglik"] - 0.01
    own = {k: v for k, v in case["fitted"].items() if args.get(k) is not True}
    at_theirs = ec.fit(build(case["model"], args | own), x)
    assert at_theirs.loglik == pytest.approx(case["loglik"], abs=1e-3)


def test_the_last_example_of_the_evmix_paper():
    model = Tail(GPD, -0.2) ^ Bulk(KDE) ^ Tail(GPD, 0.4)
    result = ec.fit(model, column("evir", "spto87", "dat"))
    assert result.params["xi_upper"] == pytest.approx(0.063, abs=5e-4)
    assert result.se["xi_upper"] == pytest.approx(0.024, abs=5e-4)
    assert "not its complexity" in str(result)
    assert len(str(result.dist)) < 300


@pytest.mark.parametrize("kernel", ["gaussian", "uniform", "epanechnikov", "cosine"])
def test_the_bandwidth_beats_a_grid_and_its_likelihood_is_exact(kernel):
    x = HEAVY[:150]
    result = ec.fit(KDE(kernel=kernel), x)
    h = result.params["bandwidth"]
    with np.errstate(divide="ignore"):
        grid = [np.log(left_out(x, h * k, kernel)).sum() for k in np.geomspace(0.3, 3, 60)]
    assert result.converged
    assert result.loglik == pytest.approx(np.log(left_out(x, h, kernel)).sum(), abs=1e-7)
    assert result.loglik >= max(grid) - 1e-4
    assert 0 < result.se["bandwidth"] < h


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_every_method_finds_a_maximum(boundary):
    x = centres_for(boundary, 100)
    result = ec.fit(KDE(boundary=boundary), x)
    h = result.params["bandwidth"]
    less, same, more = (
        ec.fit(KDE(None, h * k, boundary=boundary), x).loglik for k in (0.98, 1, 1.02)
    )
    assert result.converged
    # The modified kernels bend at 2h from a bound, which the lattice of bandwidths smooths over.
    error = 1e-4 if boundary in ("beta2", "gamma2") else 1e-8
    assert max(less, more) < same == pytest.approx(result.loglik, abs=error)


@pytest.mark.parametrize("kernel", ["gaussian", "biweight"])
def test_the_search_agrees_with_fits_at_fixed_thresholds(kernel):
    model = Bulk(KDE(kernel=kernel)) ^ Tail(GPD)
    result = ec.fit(model, HEAVY)
    assert result.profile["converged"].all()
    for u, loglik in list(zip(result.profile["u"], result.profile["loglik"], strict=True))[::25]:
        assert ec.fit(model.bind(u=u), HEAVY).loglik == pytest.approx(loglik, abs=2e-3)
    assert ec.fit(model.bind(u=result.params["u"]), HEAVY).loglik == pytest.approx(result.loglik)


def test_continuity_at_an_observation_uses_every_centre():
    u = np.sort(HEAVY)[260]
    result = ec.fit(Continuous(Bulk(KDE(bandwidth=0.3)) ^ Tail(GPD(xi=0.2), u)), HEAVY)
    share = stats.norm.sf(u, HEAVY, 0.3).mean()
    sigma = share / stats.norm.pdf(u, HEAVY, 0.3).mean()
    tail = np.log(share * stats.genpareto.pdf(HEAVY[u < HEAVY], 0.2, u, sigma)).sum()
    assert result.params["sigma"] == pytest.approx(sigma)
    assert result.loglik == pytest.approx(np.log(left_out(HEAVY, 0.3)[u >= HEAVY]).sum() + tail)


def test_a_kernel_estimate_inside_a_mixture_is_left_out_too():
    result = ec.fit(KDE() | ec.Cauchy(0, 1), HEAVY)
    alpha, h = result.params["alpha"], result.params["bandwidth"]
    expected = np.log(alpha * left_out(HEAVY, h) + (1 - alpha) * stats.cauchy.pdf(HEAVY)).sum()
    assert result.converged
    assert result.loglik == pytest.approx(expected, abs=1e-7)


def test_an_atom_keeps_its_values_from_the_centres():
    splice = Bulk(KDE(boundary="logtrans")) ^ Tail(GPD, 2.5)
    whole = ec.fit(PointMass(0) | splice, np.append(SKEWED, np.zeros(100)))
    assert whole.params == pytest.approx(ec.fit(splice, SKEWED).params | {"alpha": 0.25})
    with pytest.raises(DataError, match=r"PointMass\(0\)"):
        ec.fit(splice, np.append(SKEWED, 0))


def test_an_upper_bound_mirrors_a_lower_one():
    right = ec.fit(Bulk(KDE(boundary="simple")) ^ Tail(GPD, 2.5), SKEWED)
    left = ec.fit(Tail(GPD, 0.5) ^ Bulk(KDE(boundary="simple", upper=3)), 3 - SKEWED)
    assert left.loglik == pytest.approx(right.loglik)


def test_extra_centres_enter_the_sum_but_not_the_product():
    inner = np.abs(HEAVY) < 3
    for model in (KDE(extra_centres=HEAVY[~inner]), KDE(HEAVY)):
        result = ec.fit(model, HEAVY[inner])
        h = result.params["bandwidth"]
        assert result.loglik == pytest.approx(np.log(left_out(HEAVY, h)[inner]).sum())
        assert result.dist == KDE(HEAVY, h)


def test_other_data_than_the_centres_have_the_ordinary_likelihood():
    result = ec.fit(KDE(HEAVY[:150]), HEAVY[150:])
    assert result.loglik == pytest.approx(result.dist.loglik(HEAVY[150:]))


@pytest.mark.parametrize(("factor", "shift"), [(1e9, 0), (1e-9, 0), (1, 1e6)])
def test_units_do_not_matter(factor, shift):
    h, moved = (ec.fit(KDE, x).params["bandwidth"] for x in (HEAVY, factor * HEAVY + shift))
    assert moved / factor == pytest.approx(h, rel=1e-5)


def test_counts_equal_repeats_and_other_weights_leave_whole():
    counts = np.random.default_rng(0).integers(1, 3, 300)
    repeated = ec.fit(KDE, np.repeat(HEAVY, counts))
    assert ec.fit(KDE, ec.Sample(HEAVY, counts)).dist == repeated.dist
    scaled = ec.fit(KDE, ec.Sample(HEAVY, np.full(300, 2.5)))
    assert scaled.params == pytest.approx(ec.fit(KDE, HEAVY).params, rel=1e-4)


@pytest.mark.parametrize("model", [KDE(), KDE(kernel="triangular"), Bulk(KDE) ^ Tail(GPD, 2.2)])
def test_ties_that_drive_the_bandwidth_to_zero_are_an_error(model):
    with pytest.raises(DataError, match=r"Ties drive.*resolution.*jitter"):
        ec.fit(model, np.tile(np.round(2 * SKEWED) / 2, 2))


def test_a_heap_gives_a_warning_and_fine_rounding_none():
    with pytest.warns(ec.DataWarning, match="Ties have probably"):
        ec.fit(KDE, np.append(HEAVY, np.zeros(100)))
    assert not ec.fit(KDE, np.round(HEAVY, 1)).warnings


@pytest.mark.parametrize("remedy", [{"resolution": 0.5}, {"jitter": 0.25, "seed": 1}])
def test_a_resolution_or_jitter_restores_the_bandwidth(remedy):
    x = np.random.default_rng(0).normal(size=2000)
    first, second = (ec.fit(KDE(**remedy), np.round(2 * x) / 2) for _ in range(2))
    assert first.dist == second.dist
    assert not first.warnings
    assert 0.5 < first.params["bandwidth"] / ec.fit(KDE, x).params["bandwidth"] < 2


@pytest.mark.parametrize("factor", [1, 4])
def test_a_rounded_sample_has_each_cell_less_the_share_of_its_own_kernel(factor):
    x = np.sort(np.round(4 * np.random.default_rng(0).normal(size=200)) / 4)
    counts = np.unique(x, return_counts=True)[1]
    centres = x + np.concatenate([(np.arange(k) + 0.5) / k - 0.5 for k in counts]) / 4

    def loss(h):
        upper, lower = (stats.norm.cdf(x[:, None] + end, centres, h) for end in (1 / 8, -1 / 8))
        kernels = stats.norm.pdf(centres[:, None], centres, h)
        left = 1 - np.diag(kernels) / kernels.sum(axis=1)
        return -np.log((upper - lower).sum(axis=1) * left).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 1)).x
    result = ec.fit(factor * KDE(), ec.Sample(x, resolution=0.25))
    assert factor * result.params["bandwidth"] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("bulk", [KDE, ec.PSpline])
def test_censoring_within_the_bulk_does_not_bias_it(bulk):
    rng, at = np.random.default_rng(0), np.array([-1.0, 0.0, 1.0])
    x, limit = rng.normal(size=1000), rng.normal(0.5, 1.5, 1000)
    sample = ec.Sample(np.minimum(x, limit), right_censored=x > limit)
    dist = ec.fit(Bulk(bulk) ^ Tail(GPD, 1.2), sample).dist
    assert dist.cdf(at) == pytest.approx(ec.Normal(0, 1).cdf(at), abs=0.05)


def test_what_a_kernel_estimate_cannot_use_is_said():
    with pytest.raises(DataError, match="none can be left out"):
        ec.fit(KDE, ec.Sample(np.floor(HEAVY), upper=np.floor(HEAVY) + 1))
    with pytest.raises(ec.ModelError, match="free shift"):
        ec.fit(KDE() + ec.Param("s"), HEAVY)
    with pytest.raises(DataError, match="outside the support"):
        ec.fit(KDE(boundary="reflect"), HEAVY)
    with pytest.warns(ec.DataWarning, match="censoring"):
        ec.fit(Bulk(KDE) ^ Tail(GPD, 1), ec.Sample(np.minimum(HEAVY, 3), right_censored=HEAVY > 3))
