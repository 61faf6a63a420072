"""Weighted, censored, truncated and rounded observations."""

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import Gamma, Normal, Sample

EVIMM = ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=1.5, scale=5, u=12, sigma=6, xi=0.2)


def test_each_kind_of_row_has_its_own_likelihood():
    sample = Sample(
        [1, 2, 3, 4, 5],
        [1, 2, 1, 0.5, 1],
        left_censored=[0, 1, 0, 0, 0],
        right_censored=[0, 0, 1, 0, 0],
        upper=[1, 2, 3, 6, 5],
        truncated_below=[0.5, -np.inf, -np.inf, -np.inf, 1],
        truncated_above=[np.inf, np.inf, 10, np.inf, 8],
    )
    g = stats.gamma(2, scale=3)
    expected = np.log(
        [
            g.pdf(1) / g.sf(0.5),
            g.cdf(2) ** 2,
            (g.cdf(10) - g.cdf(3)) / g.cdf(10),
            (g.cdf(6) - g.cdf(4)) ** 0.5,
            g.pdf(5) / (g.cdf(8) - g.cdf(1)),
        ]
    ).sum()
    assert Gamma(2, 3).loglik(sample) == pytest.approx(expected, rel=1e-12)
    assert Gamma([2, 2], 3).loglik(sample) == pytest.approx([expected] * 2, rel=1e-12)


def test_a_rounded_zero_holds_the_atom_and_the_small_values():
    expected = np.log(TRUTH.cdf(0.5) * (TRUTH.cdf(12.5) - TRUTH.cdf(11.5)))
    assert TRUTH.loglik(Sample([0, 12], resolution=1)) == pytest.approx(expected)


def test_weights_are_frequencies():
    x, counts = np.unique(np.round(TRUTH.rvs(800, 0), 1), return_counts=True)
    weighted, repeated = ec.fit(EVIMM, Sample(x, counts)), ec.fit(EVIMM, np.repeat(x, counts))
    assert (weighted.n, weighted.params, weighted.bic) == (800, repeated.params, repeated.bic)


def test_scipy_censored_data():
    x = Normal(3, 2).rvs(200, 0)
    cells = np.column_stack([np.floor(x[:50]), np.floor(x[:50]) + 1])
    rest = x[50:]
    data = stats.CensoredData(
        rest[(rest > 1) & (rest < 5)],
        left=[1] * sum(rest <= 1),
        right=[5] * sum(rest >= 5),
        interval=cells,
    )
    result = ec.fit(Normal, data)
    assert result.n == 200
    assert list(result.params.values()) == pytest.approx(stats.norm.fit(data), rel=1e-4)


def errors_in_standard_errors(result, names):
    return [abs(result.params[name] - TRUTH.params[name]) / result.se[name] for name in names]


def test_a_policy_limit_biases_the_plain_fit_but_not_the_sample():
    x, model = TRUTH.rvs(6000, 0), EVIMM.bind(u=12)
    capped = np.minimum(x, 25)
    assert ec.fit(model, capped).params["xi"] < -0.3
    result = ec.fit(model, Sample(capped, right_censored=x > 25))
    assert max(errors_in_standard_errors(result, ["sigma", "xi"])) < 3
    assert result.params == pytest.approx(ec.fit(ec.Censor(model, upper=25), capped).params)


def test_deductibles_bias_the_plain_fit_but_not_the_sample():
    rng, model = np.random.default_rng(0), ec.models.evmm().bind(u=12)
    x, deductible = TRUTH.rvs(6000, rng), rng.choice([1, 2, 5], 6000)
    seen = x >= deductible
    assert min(errors_in_standard_errors(ec.fit(model, x[seen]), ["shape", "scale"])) > 10
    result = ec.fit(model, Sample(x[seen], truncated_below=deductible[seen]))
    assert max(errors_in_standard_errors(result, ["shape", "scale", "xi"])) < 3


def test_rounding_biases_the_plain_fit_but_not_the_sample():
    x = 2 * np.round(TRUTH.rvs(20_000, 0) / 2)
    assert min(errors_in_standard_errors(ec.fit(EVIMM, x), ["alpha", "shape"])) > 5
    result = ec.fit(EVIMM, Sample(x, resolution=2))
    assert max(errors_in_standard_errors(result, ["alpha", "shape", "scale"])) < 3
    # Candidates are the edges of cells, so no threshold gains from sitting beside a tie.
    assert (result.profile["u"] % 2 == 1).all()
    assert not any("ties" in note for note in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 1]}, "one entry for each"),
        ({"weights": [1, -1, 1]}, "index 1.*negative"),
        ({"weights": 0}, "Every weight is zero"),
        ({"weights": [1, np.nan, 1]}, "NaN"),
        ({"right_censored": [0, 2, 0]}, "True or False"),
        ({"right_censored": True, "left_censored": [0, 0, 1]}, "two ways"),
        ({"upper": [1, 1, 3]}, "upper is below"),
        ({"truncated_below": 1.5}, "outside its truncation"),
        ({"truncated_above": 3, "right_censored": [0, 0, 1]}, "outside its truncation"),
        ({"resolution": 0}, "positive"),
    ],
)
def test_a_sample_that_contradicts_itself(options, message):
    with pytest.raises(ec.DataError, match=message):
        Sample([1, 2, 3], **options)
