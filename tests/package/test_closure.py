"""Every operator, on every kind of sample, under every action.

A cell works, or it is in `MEANINGLESS` and says why. `examples/benchmarks/cross.py` runs it with
thresholds searched, and with more kinds of sample and of interval.
"""

import os
import tempfile
from contextlib import nullcontext
from functools import cache
from itertools import cycle, product
from typing import NamedTuple

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Reweight, Sample, Tail, plots, symbolic
from evcompose.extend import Operator

FULL = bool(os.environ.get("EVCOMPOSE_FULL_CROSS"))
N = 300

U = None if FULL else 3
BULK, TAIL = Bulk(Gamma(shape=2)), Tail(GPD(xi=0.1), U)
if FULL:
    BULK, TAIL = Bulk(Gamma), Tail(GPD, U)
SPLICE, SCALE = BULK ^ TAIL, ec.Param("scale")
VALUES = {"shape": 2, "scale": 1, "sigma": 2, "xi": 0.1, "u": 3, "alpha": 0.2, "phi": 0.25}


class Part(NamedTuple):
    """A model, and the law that its samples come from."""

    model: ec.Distribution
    truth: ec.Distribution


def part(model, **values):
    values = VALUES | values
    return Part(model, model.bind(**{name: values[name.split("_")[0]] for name in model.free}))


TRUTH = part(SPLICE).truth
PARTS = {
    "family": part(Gamma()),
    "atom": part(PointMass(0) | SPLICE),
    "mixture": part(Normal(1, 0.5) | SPLICE),
    "splice": part(SPLICE),
    "two tails": part(Tail(GPD(1, 0.1), -1) ^ Bulk(Normal(1.5)) ^ TAIL, sd=2),
    "two bulks": part(BULK ^ Bulk(ec.Lomax(3, 5), U)),
    "weighted bulks": part(Reweight(BULK ^ Bulk(ec.Pareto(2), U))),
    "continuous bulks": part(ec.Continuous(BULK ^ Bulk(ec.Pareto(2), U))),
    "composite": part(ec.models.composite(Gamma(shape=2), ec.Pareto(2))),
    "Reweight": part(Reweight(SPLICE)),
    "Continuous": part(ec.Continuous(SPLICE)),
    "smooth": part(ec.models.hybrid_pareto().bind(mu=2, xi=0.2), sd=1),
    "Transition": part(ec.Transition(SPLICE, 0.5)),
    "DynamicMix": part(ec.DynamicMix(Gamma(2, 1), GPD(xi=0.1), ec.Cauchy(2, 1))),
    "Truncate": part(ec.Truncate(SPLICE, 0.5, 12)),
    "Censor": part(ec.Censor(SPLICE, 0.5, 12)),
    "affine": part(2 * SPLICE + 1),
    "negation": part(-SPLICE),
    "Maximum": part(ec.Maximum(SPLICE, 2)),
    "Minimum": part(ec.Minimum(SPLICE, 1.2)),
    "Exp": part(ec.Exp(SPLICE / 4)),
    "Log": part(ec.Log(SPLICE)),
    "power": part(SPLICE**0.5),
    "inverse": part(3 / SPLICE),
    "Layer": part(ec.Layer(SPLICE, 0.5, 12)),
    "counts": part(PointMass(0) | ec.NegativeBinomial(size=3), mean=12),
    "tail of counts": part(Bulk(ec.Poisson) ^ Tail(ec.Floor(GPD(xi=0.1)), U), mean=2.5, sigma=8),
    "Compound": part(ec.Compound(ec.Poisson, Gamma(2, 1)), mean=2),
    # In the quick cross the terms have one scale, and so a closed form.
    "sum": part(Gamma(scale=1) + Gamma(1, 2 if FULL else 1)),
    "arithmetic": part(Bulk(Gamma(2, SCALE)) ^ Tail(GPD(2 * SCALE, 0.1), U)),
    "Linear": Part(Bulk(Gamma(2, ec.Linear("z"))) ^ TAIL, TRUTH),
    "curve": Part(Bulk(Gamma(2, SCALE * 2 ** (ec.Param("b") * ec.Column("z")))) ^ TAIL, TRUTH),
    "KDE": Part(Bulk(ec.KDE) ^ TAIL, TRUTH),
    "PSpline": Part(Bulk(ec.PSpline) ^ TAIL, TRUTH),
    "Empirical": Part(Reweight(Bulk(ec.Empirical) ^ TAIL), TRUTH),
}


def weighted(law, x, rng):
    return Sample(x, rng.choice([0, 1, 1, 1, 2], N))


def censored(law, x, rng):
    limit = law.ppf(rng.uniform(0.4, 1, N) if FULL else rng.choice([0.5, 0.9, 0.995], N))
    return Sample(np.minimum(x, limit), right_censored=x > limit)


def truncated(law, x, rng):
    bound = law.ppf(rng.uniform(0, 0.3, N) if FULL else rng.choice([0.001, 0.3], N))
    return Sample(x[x >= bound], truncated_below=bound[x >= bound])


def rounded(law, x, rng):
    return Sample(np.round(4 * x) / 4, resolution=0.25)


def timed(law, x, rng):
    noise = rng.normal(size=N + 1)
    clustered = np.sort(x)[stats.rankdata(noise[1:] + noise[:-1], "ordinal") - 1]
    return Sample(clustered, time=np.datetime64("2000-01-01") + np.arange(N))


def fractional(law, x, rng):
    return Sample(x, rng.uniform(0.5, 1.5, N))


def left_censored(law, x, rng):
    limit = law.ppf(rng.uniform(0.1, 0.4, N))
    return Sample(np.maximum(x, limit), left_censored=x <= limit)


def intervals(law, x, rng):
    start = np.floor(4 * x - (shift := rng.integers(2, size=N) / 2) - 1e-9) + shift
    return Sample(start / 4, upper=(start + 1) / 4)


def capped(law, x, rng):
    bound = float(law.ppf(0.98))
    return Sample(x[x <= bound], truncated_above=bound)


def clustered(law, x, rng):
    storm = np.arange(N) // 3
    noise = rng.normal(size=N) + rng.normal(size=N)[storm]
    return Sample(np.sort(x)[stats.rankdata(noise, "ordinal") - 1], cluster=storm)


def historical(law, x, rng):
    threshold, (old, record) = float(law.ppf(0.9)), np.split(x, [N // 6])
    return Sample(record, historical=(threshold, len(old), old[old > threshold]))


KINDS = {"plain": lambda law, x, rng: Sample(x)}
KINDS |= {kind.__name__: kind for kind in (weighted, censored, truncated, rounded, timed)}
# These two are made of the others' parts, so a few models stand for all unless the run is full.
KINDS |= {kind.__name__: kind for kind in (clustered, historical)}
FEW = PARTS if FULL else ("atom", "Linear", "Empirical")
if FULL:
    KINDS |= {kind.__name__: kind for kind in (fractional, left_censored, intervals, capped)}

# By part, kind of sample and action, with "*" for any: the words in which a cell says why.
MEANINGLESS = {
    ("Empirical", "*", "average"): "cannot be compared",
    ("Empirical", "*", "prove"): "its atoms are the data",
    ("PSpline", "*", "prove"): "no integral in closed form",
    ("*", "fractional", "goodness_of_fit"): "do not count observations",
    ("KDE", "intervals", "*"): "none can be left out",
}


@cache
def sample(name, kind):
    law, rng = PARTS[name].truth, np.random.default_rng(0)
    made = KINDS[kind](law, law.rvs(N, rng), rng)
    return attrs.evolve(made, covariates={"z": rng.normal(size=len(made))})


@cache
def fitted(name, kind):
    return ec.fit(PARTS[name].model, sample(name, kind))


@cache
def drawn(name, kind):
    return ec.posterior(PARTS[name].model, sample(name, kind), draws=200, random_state=0)


def ordinary(dist):
    return dist.given(z=0) if dist.columns else dist


def assert_near_truth(name, dist):
    """Within five standard errors of an empirical cdf, which leaves room to fail on both sides."""
    truth = PARTS[name].truth
    p = truth.cdf(x := truth.ppf([0.5, 0.85]))
    assert np.all(np.abs(ordinary(dist).cdf(x) - p) < 5 * np.sqrt(p * (1 - p) / N))


def evaluate(name):
    dist = ordinary(fitted(name, "plain").dist)
    x = dist.ppf(p := np.array([0.25, 0.5, 0.9, 0.99]))
    assert np.all((dist.cdf(x) - dist.pmf(x) <= p + 1e-8) & (p - 1e-8 <= dist.cdf(x)))
    assert dist.cdf(x) + dist.sf(x) == pytest.approx(1)
    edges = np.linspace(x[0], x[-1], 2001)
    spread = dist.pdf(edges[1:] / 2 + edges[:-1] / 2) @ np.diff(edges)
    atoms = sum(mass for at, mass in dist.atoms.items() if x[0] < at <= x[-1])
    assert spread + atoms == pytest.approx(dist.cdf(x[-1]) - dist.cdf(x[0]), abs=2e-3)


def draw(name):
    dist = ordinary(fitted(name, "plain").dist)
    x, at = dist.rvs(1000, 0), dist.ppf([0.1, 0.5, 0.9])
    assert np.mean(x <= at[:, None], axis=1) == pytest.approx(dist.cdf(at), abs=0.06)


def prove(name):
    report = symbolic.verify(PARTS[name].model)
    if not report.ok:
        raise ec.ModelError(str(report))


def print_and_parse(name):
    model = PARTS[name].model
    assert ec.parse(str(model)) == ec.parse(repr(model)) == model


def fit(name, kind):
    result, (model, truth) = fitted(name, kind), PARTS[name]
    assert result.converged
    assert_near_truth(name, result.dist)
    if not model.lacks_data and not FULL:
        assert result.loglik == pytest.approx(result.dist.loglik(result.sample))
        assert result.loglik >= truth.loglik(result.sample)
    assert all(free in str(result) for free in model.free)


def posterior(name, kind):
    result = drawn(name, kind)
    assert_near_truth(name, result.dist)
    assert all(free in str(result) for free in result.model.free)


def interval(name, kind):
    per_year = 365.25 if kind == "timed" else 1
    side = "lower" if name == "negation" else "upper"
    options = {"periods": 20 / per_year, "per_year": per_year, "tail": side}
    tables = [ec.return_level(drawn(name, kind), **options)]
    methods = ["profile", "bootstrap"] if FULL else ["profile"]
    if FULL and fitted(name, kind).params.get("xi", 0) < -0.999:
        # A search can end on this bound, where a profile is meaningless and says so.
        assert any(w.category is ec.BoundaryWarning for w in fitted(name, kind).warnings)
        methods.remove("profile")
    for method in methods:
        more = {"method": method, "n": 39, "random_state": 0}
        tables.append(ec.return_level(fitted(name, kind), **options, **more))
    for table in tables:
        assert -np.inf < table.lower < table.estimate < table.upper < np.inf, table


def goodness_of_fit(name, kind):
    table = ec.goodness_of_fit(fitted(name, kind), n=9 if FULL else 1, random_state=0)
    assert np.isfinite(table.statistic).all()
    assert "replicates failed" not in str(table)


def plot(name, kind):
    axes = Figure().subplots(2, 2).ravel()
    plots.diagnostics(fitted(name, kind), level=0.95 if FULL else None, ax=axes)
    model, found = axes[2].lines[0].get_xydata().T
    assert np.abs(model - found).max() < 0.15


def save(name, kind):
    for result in fitted(name, kind), drawn(name, kind):
        with tempfile.TemporaryDirectory() as folder:
            ec.save(result, path := os.path.join(folder, "saved.json"))
            again = ec.load(path)
        assert (again.model, again.sample, str(again)) == (result.model, result.sample, str(result))


def average(name, kind):
    """Of the model, and the same with one parameter fixed, ranked by their held-out tails."""
    model, data = PARTS[name].model, sample(name, kind)
    first = model.free[0]
    models = {"free": model, "fixed": model.bind(**{first: fitted(name, kind).params[first]})}
    result = ec.compare(models, data, by="cv", score="tail", folds=2).average()
    assert len(result.weights) == 2
    assert_near_truth(name, result.dist)
    per_year = 365.25 if kind == "timed" else 1
    # The delta method is the cheaper, but a count's quantile has no slope for it.
    method = "delta" if model.has_density else "profile"
    table = ec.return_level(result, 20 / per_year, per_year, method=method)
    assert -np.inf < table.lower < table.estimate < table.upper < np.inf, table


def outcome(*cell, reasons=MEANINGLESS):
    for pattern, words in reasons.items():
        if all(wanted in ("*", found) for wanted, found in zip(pattern, cell, strict=True)):
            return pytest.raises(ec.EvcomposeError, match=words)
    return nullcontext()


@pytest.mark.parametrize("action", [evaluate, draw, prove, print_and_parse])
@pytest.mark.parametrize("name", PARTS)
def test_each_law(name, action):
    with outcome(name, None, action.__name__):
        action(name)


@pytest.mark.parametrize("action", [fit, posterior, interval, goodness_of_fit, plot, save])
@pytest.mark.parametrize(
    ("name", "kind"),
    [(n, k) for n in PARTS for k in KINDS if n in FEW or k not in ("clustered", "historical")],
)
def test_each_sample(name, kind, action):
    with outcome(name, kind, action.__name__):
        action(name, kind)


# Unless the cross is full, each part meets one kind of sample, and the kinds take turns.
@pytest.mark.parametrize(
    ("name", "kind"), [*(product(PARTS, KINDS) if FULL else zip(PARTS, cycle(KINDS)))]
)
def test_each_average(name, kind):
    with outcome(name, kind, "average"):
        average(name, kind)


def test_no_operator_is_left_out():
    def kinds(parent):
        return {kind for child in parent.__subclasses__() for kind in (child, *kinds(child))}

    operators = {k for k in kinds(ec.Distribution) if k.__module__.startswith("evcompose.algebra")}
    used = {
        kind for model, _ in PARTS.values() for node in model.nodes() for kind in type(node).mro()
    }
    # The first is a result, which a posterior brings about. The rest are the numerics of sums.
    unnamed = {"Predictive", "Convolved", "Convolution", "RandomSum", "SeriesSum", "TiltedSum"}
    assert {kind.__name__ for kind in operators - used - {Operator}} == unnamed


ESTIMATORS = ["spacings", "lmoments", "distance"]
# As in `MEANINGLESS`, by part, kind of sample and estimator. The first that matches counts.
REFUSED = {
    ("Linear", "*", "*"): "cannot use a sample with covariates",
    ("curve", "*", "*"): "cannot use a sample with covariates",
    ("KDE", "intervals", "*"): "none can be left out",
    **{
        ("*", kind, "lmoments"): "cannot use"
        for kind in ("censored", "left_censored", "intervals", "truncated", "historical")
    },
    ("Exp", "*", "lmoments"): "do not exist",
}


def cells_of_estimators():
    """Every cell, or else each part with each estimator, while the kinds of sample take turns."""
    for i, name in enumerate(PARTS):
        for j, estimator in enumerate(ESTIMATORS):
            kinds = KINDS if FULL else [[*KINDS][(i + j) % len(KINDS)]]
            yield from ((name, kind, estimator) for kind in kinds)


@pytest.mark.parametrize(("name", "kind", "estimator"), [*cells_of_estimators()])
def test_each_estimator(name, kind, estimator):
    with outcome(name, kind, estimator, reasons=REFUSED):
        result = ec.fit(PARTS[name].model, sample(name, kind), estimator=estimator)
        assert result.converged
        assert_near_truth(name, result.dist)
        assert ec.bootstrap(result, 2, "nonparametric", random_state=0).failed == 0
