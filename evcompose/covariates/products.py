"""Products of terms: interactions, random slopes and surfaces."""

from functools import reduce
from itertools import product
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.covariates.columns import Covariates
from evcompose.covariates.splines import Side, Spline
from evcompose.covariates.terms import MOST_COEFFICIENTS, CovariateTerm, Group
from evcompose.numerics.sparse_rows import SparseRows


@attrs.frozen(repr=False)
class Product(CovariateTerm):
    """Each column of one term times each of the others'. Their roughnesses add up."""

    factors: tuple[CovariateTerm, ...]

    @property
    def parts(self) -> tuple[CovariateTerm, ...]:
        return self.factors

    @property
    def _crossed(self) -> tuple[CovariateTerm, ...]:
        return self.factors

    @cached_property
    def labels(self) -> list[str]:
        sizes = [float(len(term.labels)) for term in self._crossed if not isinstance(term, Group)]
        if np.prod(sizes) > MOST_COEFFICIENTS:
            raise ModelError(f"{self} has more than {MOST_COEFFICIENTS} coefficients. Simplify it.")
        return [*map("*".join, product(*(term.labels for term in self._crossed)))]

    @property
    def is_resolved(self) -> bool:
        return all(term.is_resolved for term in self.factors)

    @property
    def is_penalised(self) -> bool:
        return any(term.is_penalised for term in self.factors)

    @property
    def roughness(self) -> Array:
        return np.ravel(reduce(np.add.outer, (term.roughness for term in self._crossed)))

    def resolved(self, covariates: Covariates) -> Self:
        return attrs.evolve(self, factors=tuple(t.resolved(covariates) for t in self.factors))

    @property
    def unresolved(self) -> Self:
        return attrs.evolve(self, factors=tuple(term.unresolved for term in self.factors))

    def matrix(self, covariates: Covariates) -> Array:
        def times(a: Array, b: Array) -> Array:
            return (a[..., None] * b[..., None, :]).reshape(*a.shape[:-1], -1)

        return reduce(times, (term.matrix(covariates) for term in self._crossed))

    def entries(self, covariates: Covariates) -> SparseRows:
        return reduce(SparseRows.crossed, (term.entries(covariates) for term in self._crossed))

    def as_argument(self) -> Any:
        return tuple(term.as_argument() for term in self.factors)


@attrs.frozen(repr=False)
class SplineSurface(Product):
    """A smooth function of two covariates: every product of their curves, but the constant."""

    factors: tuple[Spline, ...]

    @property
    def _crossed(self) -> tuple[CovariateTerm, ...]:
        return tuple(Side(spline.name, spline) for spline in self.factors)

    @cached_property
    def labels(self) -> list[str]:
        return [*map("*".join, product(*(side.labels for side in self._crossed)))][1:]

    @property
    def roughness(self) -> Array:
        return super().roughness[1:]

    def resolved(self, covariates: Covariates) -> Self:
        return attrs.evolve(
            self, factors=tuple(Side.resolving(s, covariates) for s in self.factors)
        )

    def matrix(self, covariates: Covariates) -> Array:
        return super().matrix(covariates)[..., 1:]

    def entries(self, covariates: Covariates) -> SparseRows:
        return SparseRows.of(self.matrix(covariates))


def as_term(given: Any) -> CovariateTerm:
    if isinstance(given, CovariateTerm):
        return given
    if isinstance(given, tuple | list) and given and not isinstance(given[0], int | float):
        parts = tuple(part for item in given for part in as_term(item).parts)
        smooth = tuple(part for part in parts if isinstance(part, Spline) and part.is_penalised)
        if len(smooth) == len(parts) == 2:
            return SplineSurface("", smooth)
        return Product("", parts) if len(parts) > 1 else parts[0]
    if not isinstance(given, str):
        what = "an array" if np.ndim(given) else repr(given)
        raise ModelError(
            'A term is a name in quotes such as "year", a Factor, a Group, Harmonics, a Spline, or '
            f"a tuple of them, not {what}. The values go to fit, as covariates=."
        )
    return CovariateTerm(given)
