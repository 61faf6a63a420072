"""What the fit of a model with effects has that another lacks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import BoundaryWarning, DataWarning, WarningMessage
from evcompose.core.fittable import Start
from evcompose.covariates.linear import regressions
from evcompose.engine.approximation import Approximation
from evcompose.engine.laplace import NO_SPREAD, Mode
from evcompose.engine.problem import Problem, Scan
from evcompose.likelihood.effects import constant_levels


class PooledFigures(NamedTuple):
    """The standard errors, the covariances, what each spread's effects are worth, and warnings."""

    se: dict[str, float]
    cov: Array
    effective: dict[str, float]
    warnings: list[WarningMessage]

    @classmethod
    def of(cls, problem: Problem, values: Start) -> "PooledFigures":
        approximation = Approximation.at(problem.adjusted(), values)
        warnings = [*effect_warnings(problem), *_of_spreads(approximation.mode)]
        return cls(
            *approximation.errors(problem.whole.free), approximation.effective_sizes(), warnings
        )


def whole_scan(problem: Problem, scan: Scan, loglik: float) -> Scan:
    """With a column for every free parameter, and the marginal likelihoods moved to peak at ℓ."""
    rows = (problem.estimates(scan, row) for row in range(len(scan.loglik)))
    values = np.array([[row[name] for name in problem.whole.free] for row in rows])
    return scan._replace(values=values, loglik=scan.loglik - scan.interior_loglik.max() + loglik)


def effect_warnings(problem: Problem) -> Iterator[WarningMessage]:
    """About levels that cannot have an effect of their own."""
    linears = (e for e in regressions(problem.whole).values() if not e.spec.domain.located)
    for term in dict.fromkeys(term for linear in linears for term in linear.terms):
        if levels := constant_levels(term, problem.sample):
            yield WarningMessage(
                f"At {term.name} {', '.join(map(repr, levels))} all the values are equal, so a "
                "scale of its own would shrink to nothing. It has the group's scale and shape "
                "instead. Check those values, or give their resolution.",
                DataWarning,
            )


def _of_spreads(mode: Mode) -> Iterator[WarningMessage]:
    for spread, size, free in zip(
        mode.joint.effects.spreads, mode.spreads, mode.is_free, strict=True
    ):
        if free and size < 2 * NO_SPREAD:
            yield WarningMessage(
                f"{spread.name} is estimated as zero: the data show no more variation there than "
                "chance would give. Intervals still allow for the spreads that are plausible.",
                BoundaryWarning,
            )
    if mode.joint.has_jumps:
        yield WarningMessage(
            "The effects move a jump of the density across the values, so they and their errors "
            "are approximate. For a sharper fit, put them in the slots of the pieces.",
            BoundaryWarning,
        )
