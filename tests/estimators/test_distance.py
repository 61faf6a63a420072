"""The minimum Anderson–Darling distance, against its textbook formula and known laws."""

import numpy as np
import pytest
from scipy import optimize

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, PointMass, Sample, Tail

SPLICE = Bulk(Gamma) ^ Tail(GPD, 8)
VALUES = {"alpha": 0.3, "shape": 2, "scale": 3, "sigma": 2, "xi": 0.2}


def anderson_darling(law, x):
    x, n = np.sort(x), len(x)
    return -n - np.mean((2 * np.arange(n) + 1) * (law.logcdf(x) + law.logsf(x[::-1])))


@pytest.mark.parametrize("digits", [12, 0], ids=["distinct", "tied"])
@pytest.mark.parametrize(
    ("model", "law"),
    [
        (Gamma, Gamma),
        (ec.GEV, ec.GEV),
        (SPLICE, lambda *z: SPLICE.bind(**dict(zip(SPLICE.free, z, strict=True)))),
    ],
)
def test_the_estimates_minimise_the_statistic(model, law, digits):
    x = (Gamma(2, 3).rvs(150, 0) + 1).round(digits)
    result = ec.fit(model, x, estimator="distance")
    found = [result.params[name] for name in result.model.free]
    best = optimize.minimize(
        lambda z: anderson_darling(law(*z), x),
        np.multiply(found, 1.02),
        method="Nelder-Mead",
        options={"xatol": 1e-4, "fatol": 1e-7},
    )
    assert found == pytest.approx(best.x, rel=2e-3, abs=1e-3)
    assert anderson_darling(law(*found), x) == pytest.approx(best.fun, abs=1e-6)


def censored(x):
    limit = np.resize([3, 50, 10, 50, 50], len(x))
    return Sample(np.minimum(x, limit), right_censored=x > limit)


def truncated(x):
    bound = np.resize([0, 2, 5], len(x))
    return Sample(x[x >= bound], truncated_below=bound[x >= bound])


def binned(x):
    return Sample(np.maximum(np.ceil(x) - 1, 0), upper=np.ceil(x))


@pytest.mark.parametrize(
    "observe", [Sample, censored, truncated, binned, lambda x: Sample(x.round(), resolution=1)]
)
def test_the_quantiles_of_a_law_with_an_atom_give_it_back(observe):
    model = PointMass(0) | SPLICE
    x = model.bind(**VALUES).ppf((np.arange(12_000) + 0.5) / 12_000)
    result = ec.fit(model, observe(x), estimator="distance")
    assert {name: result.params[name] for name in VALUES} == pytest.approx(VALUES, rel=0.02)


def test_one_wild_value_moves_it_far_less_than_the_likelihood():
    x = np.append(ec.Normal(0, 1).ppf((np.arange(99) + 0.5) / 99), 20)
    assert ec.fit(ec.Normal, x).params["sd"] > 2
    assert ec.fit(ec.Normal, x, estimator="distance").params["sd"] < 1.1


def test_a_value_on_a_fixed_end_does_not_make_the_distance_infinite():
    x = np.append(ec.Pareto(2, 1).ppf((np.arange(500) + 0.5) / 500), 1.0)
    result = ec.fit(ec.Pareto(scale=1), x, estimator="distance")
    assert result.params["shape"] == pytest.approx(2, rel=0.01)
