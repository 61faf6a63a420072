"""What must hold of any fit, for any operator and any kind of sample, with the threshold searched.

A seeded part of each cross runs here. `examples/benchmarks/cross.py` runs all of it.
"""

import os
from functools import cache
from itertools import product
from typing import Any, NamedTuple
from unittest import mock

import attrs
import numpy as np
import pytest
from scipy import signal, stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Linear, Normal, PointMass, Reweight, Sample, Tail
from evcompose.core.registry import CONSTRUCTORS

# Other tests draw random models from all that is registered, so these must not stay so.
with mock.patch.dict(CONSTRUCTORS):
    from extensions.exp import Exp as OwnExp
    from extensions.maximum import Maximum as OwnMaximum
    from extensions.sinh import Sinh

FULL = bool(os.environ.get("EVCOMPOSE_FULL_CROSS"))
N, STEP, PERIOD = 300, 0.125, 200


def cross(*axes, cells):
    """Every combination, or else a seeded choice of them in which each level has its turn."""
    if FULL:
        return [*product(*axes)]
    rng = np.random.default_rng(0)
    columns = [rng.permutation(np.resize([*axis], cells)).tolist() for axis in axes]
    return [*dict.fromkeys(zip(*columns, strict=True))]


# The models. All their values are positive, and lie between about 1 and 10.

SPLICE = Bulk(Gamma) ^ Tail(GPD)
TRUTH = Bulk(Gamma(16, 0.125)) ^ Tail(GPD(0.5, 0.1), 2.5)
MODELS = {
    "splice": SPLICE,
    "atom": PointMass(1) | SPLICE,
    "two tails": Tail(ec.Truncate(ec.Exponential, upper=1)) ^ Bulk(Normal) ^ Tail(GPD),
    "Reweight": Reweight(SPLICE),
    "Continuous": ec.Continuous(SPLICE),
    "pot": ec.models.pot(),
    "Linear": Bulk(Gamma(scale=Linear("z"))) ^ Tail(GPD(sigma=Linear("z"))),
    "moving threshold": Bulk(Gamma(scale=Linear("z"))) ^ Tail(GPD, Linear("z")),
}


def values(model, rng):
    x = ec.Truncate(TRUTH, lower=0.8).rvs(N, rng)
    return np.where(rng.random(N) < 0.2, 1.0, x) if model == "atom" else x


# The kinds of sample, each as the arguments of `Sample`.


def censored(x, rng):
    limit = rng.choice([3.2, 4.5, 50], N)
    return {"values": np.minimum(x, limit), "right_censored": x > limit}


def left_censored(x, rng):
    limit = rng.choice([0.1, 1.7, 3.1], N)
    return {"values": np.maximum(x, limit), "left_censored": x < limit}


def binned(x, rng):
    start = np.floor(x / STEP - 0.5) * STEP + STEP / 2
    return {"values": start, "upper": start + STEP}


def truncated(x, rng):
    return {"values": x, "truncated_below": np.minimum(rng.choice([0.5, 1.5], N), x - 0.25)}


def timed(x, rng):
    noise = signal.lfilter([1], [1, -0.7], rng.normal(size=N))
    clustered = np.sort(x)[stats.rankdata(noise, "ordinal") - 1]
    return {"values": clustered, "time": np.arange(N)}


KINDS = {
    "plain": lambda x, rng: {"values": x},
    "weighted": lambda x, rng: {"values": x, "weights": rng.choice([0, 1, 1, 2, 3], N)},
    "rounded": lambda x, rng: {"values": np.round(x / STEP) * STEP, "resolution": STEP},
    **{kind.__name__: kind for kind in (censored, left_censored, binned, truncated, timed)},
}


@cache
def sample(model, kind):
    rng = np.random.default_rng(1)
    columns = {"z": rng.normal(size=N)} if MODELS[model].columns else None
    return Sample(**KINDS[kind](values(model, rng), rng), covariates=columns)


# The operators that only change the variable.


class Change(NamedTuple):
    of_model: Any
    of_value: Any
    slope: Any


def same(wrap):
    return Change(wrap, lambda x: x, np.ones_like)


CHANGES = {
    "affine": Change(lambda d: 64 * d + 8, lambda x: 64 * x + 8, lambda x: 64 + 0 * x),
    "negation": Change(lambda d: -d, np.negative, lambda x: -1 + 0 * x),
    "Exp": Change(ec.Exp, np.exp, np.exp),
    "Log": Change(ec.Log, np.log, np.reciprocal),
    "square": Change(lambda d: d**2, np.square, lambda x: 2 * x),
    "inverse": Change(lambda d: 1 / d, np.reciprocal, lambda x: -(x**-2)),
    "own Operator": Change(OwnExp, np.exp, np.exp),
    "own Transform": Change(Sinh, np.sinh, np.cosh),
    "Maximum of one": same(lambda d: ec.Maximum(d, 1)),
    "Minimum of one": same(lambda d: ec.Minimum(d, 1)),
}


def changed(data, change):
    """The same observations on the other axis. Cells that become unequal are given as classes."""
    g, slopes = change.of_value, change.slope(np.array([1.0, 2.0]))
    x, upper, step = data.values, data.upper, data.resolution
    if step and slopes[0] != slopes[1]:
        x, upper, step = x - step / 2, x + step / 2, None
    fields = {
        "values": g(x),
        "upper": None if upper is None else g(upper),
        "truncated_below": None if data.truncated_below is None else g(data.truncated_below),
        "resolution": step and step * abs(slopes[0]),
    }
    if slopes[0] < 0:
        fields["truncated_above"], fields["truncated_below"] = fields["truncated_below"], None
        fields |= {"left_censored": data.right_censored, "right_censored": data.left_censored}
        if upper is not None:
            fields["values"], fields["upper"] = fields["upper"], fields["values"]
    return attrs.evolve(data, **fields)


def level(result, tail="upper"):
    at = {"covariates": {"z": 0.5}} if result.model.columns else {}
    table = ec.return_level(result, PERIOD, tail=tail, **at)
    return np.ravel([table.lower, table.estimate, table.upper])


def assert_same_fit(found, expected):
    assert found.converged == expected.converged
    free = expected.model.free
    assert [found.params[k] for k in free] == pytest.approx(
        [expected.params[k] for k in free], rel=2e-3, abs=1e-3
    )
    assert [found.se[k] for k in free] == pytest.approx(
        [expected.se[k] for k in free], rel=0.02, nan_ok=True
    )


def assert_same_posterior(found, expected):
    """To within four standard errors of the difference of two medians."""
    error = 4 * np.sqrt(np.pi / 2 * (1 / found.ess + 1 / expected.ess))
    for name in expected.model.free:
        # The draws of a threshold that takes a few values have no steady median, but have a mean.
        centre = np.mean if name.startswith("u") else np.median
        gap = centre(found.draws[name]) - centre(expected.draws[name])
        assert abs(gap) <= error * np.std(expected.draws[name]) + 1e-9, name


@cache
def fitted(model, kind):
    return ec.fit(MODELS[model], sample(model, kind))


@cache
def fitted_level(model, kind):
    return level(fitted(model, kind))


@cache
def drawn(model, kind):
    return ec.posterior(MODELS[model], sample(model, kind), draws=1000, random_state=0)


@pytest.mark.parametrize(("name", "model", "kind"), cross(CHANGES, MODELS, KINDS, cells=30))
def test_a_monotone_map_of_model_and_data_leaves_the_fit_and_its_intervals(name, model, kind):
    change, data, expected = CHANGES[name], sample(model, kind), fitted(model, kind)
    found = ec.fit(change.of_model(MODELS[model]), changed(data, change))
    assert_same_fit(found, expected)

    if model != "pot":
        has_density = data.is_exact & (data.values != 1)
        jacobian = np.log(np.abs(change.slope(data.values))) @ (data.row_weights * has_density)
        assert found.loglik + jacobian == pytest.approx(expected.loglik, abs=1e-3)

    falls = change.slope(1.0) < 0
    levels = change.of_value(fitted_level(model, kind))
    assert level(found, "lower" if falls else "upper") == pytest.approx(
        levels[::-1] if falls else levels, rel=0.01
    )


@pytest.mark.parametrize(("name", "model", "kind"), cross(CHANGES, MODELS, KINDS, cells=10))
def test_a_monotone_map_of_model_and_data_leaves_the_posterior(name, model, kind):
    change = CHANGES[name]
    data = changed(sample(model, kind), change)
    found = ec.posterior(change.of_model(MODELS[model]), data, draws=1000, random_state=0)
    assert_same_posterior(found, drawn(model, kind))


UNWEIGHTED = [kind for kind in KINDS if kind not in ("weighted", "timed")]


def weighted_and_repeated(model, kind):
    data, counts = sample(model, kind), np.random.default_rng(2).choice([0, 1, 1, 2, 3], N)
    return attrs.evolve(data, weights=counts), data.take(np.repeat(np.arange(N), counts))


@pytest.mark.parametrize(("model", "kind"), cross(MODELS, UNWEIGHTED, cells=8))
def test_whole_weights_are_repeated_rows_in_a_fit(model, kind):
    found, expected = (ec.fit(MODELS[model], data) for data in weighted_and_repeated(model, kind))
    assert_same_fit(found, expected)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-4)
    assert level(found) == pytest.approx(level(expected), rel=0.01)


@pytest.mark.parametrize(("model", "kind"), cross(MODELS, UNWEIGHTED, cells=4))
def test_whole_weights_are_repeated_rows_in_a_posterior(model, kind):
    found, expected = (
        ec.posterior(MODELS[model], data, draws=1000, random_state=0)
        for data in weighted_and_repeated(model, kind)
    )
    assert found.priors == expected.priors
    assert_same_posterior(found, expected)


def test_whole_weights_place_the_knots_of_a_spline_as_repeated_rows_do():
    model = Gamma(scale=Linear(ec.Spline("z", 4)))
    found, expected = (ec.fit(model, data) for data in weighted_and_repeated("Linear", "plain"))
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-6)


OWN = {
    "Exp": (OwnExp, ec.Exp),
    "Maximum": (lambda d: OwnMaximum(d, 3), lambda d: ec.Maximum(d, 3)),
}
CONTINUOUS = [model for model in MODELS if model not in ("atom", "pot")]


@pytest.mark.parametrize(("name", "model", "kind"), cross(OWN, CONTINUOUS, KINDS, cells=6))
def test_an_operator_of_ones_own_gives_the_numbers_of_the_built_in_one(name, model, kind):
    data = changed(sample(model, kind), CHANGES[name]) if name in CHANGES else sample(model, kind)
    found, expected = (ec.fit(wrap(MODELS[model]), data) for wrap in OWN[name])
    assert_same_fit(found, expected)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-4)


NESTED = {
    "a free tail fraction": (Reweight(SPLICE), SPLICE),
    "a jump": (SPLICE, ec.Continuous(SPLICE)),
    "a tail index": (SPLICE, Bulk(Gamma) ^ Tail(GPD(xi=0))),
    "a slope": (MODELS["Linear"], SPLICE),
    "a number of draws": (ec.Maximum(SPLICE, ec.Param("n")), SPLICE),
    "a factor": (
        ec.Param("c") * (Bulk(Gamma(scale=0.125)) ^ Tail(GPD)),
        Bulk(Gamma(scale=0.125)) ^ Tail(GPD),
    ),
}


@pytest.mark.parametrize(("freed", "kind"), cross(NESTED, KINDS, cells=12))
def test_no_submodel_beats_its_supermodel(freed, kind):
    larger, smaller = (ec.fit(model, sample("Linear", kind)) for model in NESTED[freed])
    assert larger.loglik >= smaller.loglik - 1e-3


# The other estimators. Spacings and distances read only the cdf at the data, so no map moves them.

WITHOUT_COVARIATES = [name for name, model in MODELS.items() if not model.columns]
ON_THE_CDF = ["spacings", "distance"]
GRID = [2.3125, 2.5625, 2.8125]


def by(estimator, model, data):
    grids = {"u_lower": [1.6875], "u_upper": GRID} if "u_lower" in model.free else GRID
    return ec.fit(model, data, None if FULL else grids, estimator=estimator)


@pytest.mark.parametrize(
    ("estimator", "name", "model", "kind"),
    cross(ON_THE_CDF, CHANGES, WITHOUT_COVARIATES, KINDS, cells=20),
)
def test_a_monotone_map_leaves_an_estimator_that_reads_the_cdf(estimator, name, model, kind):
    change, data = CHANGES[name], sample(model, kind)
    if estimator == "spacings" and kind == "weighted" and change.slope(1.0) < 0:
        # Ties share the spacing below them, which a mirror makes the one above.
        data = attrs.evolve(data, weights=np.sign(data.weights))
    found = by(estimator, change.of_model(MODELS[model]), changed(data, change))
    assert_same_fit(found, by(estimator, MODELS[model], data))


@pytest.mark.parametrize(
    ("estimator", "model", "kind"),
    [
        *cross(ON_THE_CDF, WITHOUT_COVARIATES, UNWEIGHTED, cells=6),
        *cross(["lmoments"], WITHOUT_COVARIATES, ["plain", "rounded"], cells=2),
    ],
)
def test_whole_weights_are_repeated_rows_for_every_estimator(estimator, model, kind):
    fits = (by(estimator, MODELS[model], data) for data in weighted_and_repeated(model, kind))
    assert_same_fit(*fits)
