"""What can go wrong with slots that are computed from parameters or from covariates."""

from collections.abc import Iterator, Mapping

import numpy as np

from evcompose.base.arrays import Array, Index, named_rows
from evcompose.base.errors import BoundaryWarning, DataWarning, ModelError, WarningMessage
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution
from evcompose.core.params import Expression, Param
from evcompose.covariates.linear import regressions
from evcompose.covariates.terms import Factor
from evcompose.engine.problem import Problem
from evcompose.engine.regression import Regression
from evcompose.likelihood.by_row import ByRow
from evcompose.likelihood.predictors import Predictor

# A predictor of a probability that is this large, and half as uncertain, has run off to infinity.
_RUN_OFF = 7.0


def check_identified(model: Distribution) -> None:
    """Raise if some change of the parameters leaves every slot as it was."""
    computed = [each for each in model.expressions if isinstance(each, Arithmetic)]
    # With covariates the answer depends on the rows, and `engine.curves` gives it.
    if not model.free or not computed or any(each.is_regression for each in computed):
        return
    named = model.named.opened(arithmetic=False)
    names = named.free
    contents = (slot.value for slot in named.slots)
    slots = [s.with_parts(_intercept) if isinstance(s, Expression) else s for s in contents]
    rng = np.random.default_rng(0)
    # Derivatives by a complex step are exact, at a point that is in no way special.
    point = rng.uniform(0.6, 1.4, len(names)) + 1e-30j * np.eye(len(names))
    values = dict(zip(names, point.T, strict=True))

    def leaf(item: object) -> object:
        free = isinstance(item, Param) and item.value is None
        return values[item.name] if free else getattr(item, "value", item)  # type: ignore[attr-defined]

    results = [s.compute(leaf) if isinstance(s, Arithmetic) else leaf(s) for s in slots]
    slopes = np.array([r.imag for r in results if isinstance(r, np.ndarray)]).reshape(
        -1, len(names)
    )
    if not np.isfinite(slopes).all():
        return
    for axis in (1, 0):
        slopes = slopes / np.maximum(np.abs(slopes).max(axis, keepdims=True), 1e-300)
    _, sizes, axes = np.linalg.svd(slopes)
    if len(flat := axes[np.sum(sizes > 1e-10) :]):
        lost = [name for name, own in zip(names, flat.T, strict=True) if np.abs(own).max() > 1e-8]
        parts = (p for p in model.nodes() for s in p.own_slots if {*lost} & _inner_names(s.value))
        raise ModelError(
            f"In {next(parts, model)}, {', '.join(lost)} cannot be identified: other values give "
            "the very same law. Fix one of them with bind, or give the slot a parameter of its own."
        )


def _intercept(linear: Expression) -> object:
    """A `Linear` without columns is one parameter or a number."""
    return Param(linear.free[0]) if linear.free else linear.evaluate({})


def _inner_names(content: object) -> set[str]:
    return {*content.free} if isinstance(content, Arithmetic) else set()


def computed_slot_warnings(
    problem: Problem, estimates: Mapping[str, float], cov: Array
) -> Iterator[WarningMessage]:
    for slot in problem.model.slots if problem.model.expressions else ():
        value, domain = slot.value, slot.spec.domain
        if isinstance(value, Expression) and not value.is_regression:
            own = (problem.model.domains[name].on_floor(estimates[name]) for name in value.free)
            if domain.on_floor(value.evaluate(estimates)) and not any(own):
                yield _on_boundary(f"{slot.spec.name} = {value}", domain.floor)
    if regression := problem.regression:
        yield from _rows_without_a_law(problem, estimates)
        for name in regression.predictors:
            yield from _predictor_warnings(problem, regression, name, estimates, cov)


def _rows_without_a_law(
    problem: Problem, estimates: Mapping[str, float]
) -> Iterator[WarningMessage]:
    """A threshold that moves may leave the bulk, or cross another, in rows that do not show it."""
    if any(e.spec.threshold for e in regressions(problem.model).values()):
        laws = problem.sample.design(problem.model).laws(problem.model.bind_unchecked(estimates))
        for wrong, message in (found for part in laws.nodes() for found in part.violations()):
            if np.any(wrong):
                rows = named_rows(np.broadcast_to(wrong, len(problem.sample)))
                text = (
                    f"The fitted model is no law in {rows}, so it cannot be simulated there. "
                    f'{message} For positive data, link="log" keeps a threshold positive.'
                )
                yield WarningMessage(text, DataWarning)
                return


def _on_boundary(what: str, floor: float) -> WarningMessage:
    return WarningMessage(
        f"{what} is on its boundary, {floor:g}: the likelihood has no interior maximum, and the "
        "standard errors do not hold. The data end abruptly, or are too few.",
        BoundaryWarning,
    )


def _predictor_warnings(
    problem: Problem, regression: Regression, name: str, estimates: Mapping[str, float], cov: Array
) -> Iterator[WarningMessage]:
    predictor, eta = regression.predictors[name], regression.predictor(name, estimates)
    linear, rows, domain = predictor.linear, regression.rows, predictor.linear.spec.domain
    values = linear.functions.inverse(eta)

    terms = [t for t in problem.terms if isinstance(t, ByRow) and name in t.slots]
    if terms and all(term.tail_side for term in terms):
        beyond = np.concatenate([term.selection(estimates).index for term in terms])
        yield from _levels_without_exceedances(regression, predictor, beyond)

    if (domain.lower, domain.upper) == (0, 1) and abs(eta[i := np.argmax(np.abs(eta))]) > 2:
        places = [problem.model.free.index(own) for own in predictor.names]
        row = rows.bases[name][i] @ predictor.triangle
        error = np.sqrt(row @ cov[np.ix_(places, places)] @ row)
        odds = np.abs(np.log(values / (1 - values)))
        if odds[i] > _RUN_OFF and not error < abs(eta[i]) / 2:
            yield WarningMessage(
                f"There is separation in {name}: the covariates foretell the outcome perfectly in "
                f"{np.sum(odds > _RUN_OFF):,} row(s), so its coefficients have no finite estimate. "
                "Merge levels, leave out a term, or use posterior, whose priors bound them.",
                BoundaryWarning,
            )
    elif not domain.contains(values).all():
        yield WarningMessage(
            f"{name} is not {domain} in {np.sum(~domain.contains(values)):,} row(s) that do not "
            "bear on it, so they have no law. Leave out link=, and it stays within its domain.",
            DataWarning,
        )
    elif domain.on_floor(values.min()):
        yield _on_boundary(f"In some rows {name}", domain.floor)
    elif values.min() < domain.regular:
        yield WarningMessage(
            f"{name} goes down to {values.min():.3g}, and below {domain.regular:g} the usual "
            "standard errors are invalid. Use the bootstrap.",
            BoundaryWarning,
        )


def _levels_without_exceedances(
    regression: Regression, predictor: Predictor, beyond: Index
) -> Iterator[WarningMessage]:
    linear = predictor.linear
    factors = {part.name: 0 for t in linear.terms for part in t.parts if isinstance(part, Factor)}
    for name, column in regression.sample.columns([*factors]).items():
        if len(empty := np.setdiff1d(column[regression.rows.index], column[beyond])):
            levels = ", ".join(repr(k) if isinstance(k, str) else f"{k:g}" for k in empty.tolist())
            yield WarningMessage(
                f"The factor {name!r} has no exceedances at the level(s) {levels}, so the data say "
                f"nothing of {linear.name} there, and its coefficient is arbitrary. Merge levels, "
                "or let the threshold follow the factor too.",
                DataWarning,
            )
