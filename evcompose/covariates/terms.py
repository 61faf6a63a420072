"""The terms of a linear predictor. Each turns covariates into columns of the design matrix."""

from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, named_rows
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError, ModelError
from evcompose.core.params import constant, whole
from evcompose.core.printing import Call, format_model
from evcompose.core.registry import constructor, full_name
from evcompose.covariates.columns import Covariates
from evcompose.numerics.sparse_rows import SparseRows

# Beyond so many columns a design matrix is kept sparse, which only levels allow.
MOST_COEFFICIENTS = 200
# The coefficients of a factor have a full covariance matrix, and the effects of a group need none.
_MOST_LEVELS, _MOST_IN_GROUP = 2000, 100_000
# What follows a group's name for the spread of its effects, and for a level that was not fitted.
SPREAD, NEW = "sd", "new"


def column_name(name: Any) -> str:
    if not isinstance(name, str):
        raise ModelError(f'A covariate is given by its name in quotes, as "year", not as {name!r}.')
    return str(name)


def count(value: Any) -> int:
    return whole(value, "The order of harmonics, or the df of a spline,", 1, MOST_COEFFICIENTS)


def _period(value: Any) -> float:
    if not 0 < (period := constant(value, "period")) < np.inf:
        raise ModelError("period must be positive: 365.25 for the day of the year, say.")
    return period


@attrs.frozen(repr=False)
class CovariateTerm:
    """A covariate as it is."""

    name: str = attrs.field(converter=column_name)

    @property
    def parts(self) -> tuple["CovariateTerm", ...]:
        return (self,)

    @property
    def labels(self) -> list[str]:
        """What follows the colon in the name of each coefficient."""
        return ['"1"' if self.name == "1" else self.name]

    @property
    def is_resolved(self) -> bool:
        """Whether it has whatever it takes from the data."""
        return True

    @property
    def extrapolates(self) -> bool:
        """Whether it goes on growing outside the range that it was fitted on."""
        return True

    def resolved(self, covariates: Covariates) -> Self:
        return self

    @property
    def unresolved(self) -> Self:
        """Without what it takes from the data."""
        taken = {"levels", "knots"} & attrs.fields_dict(type(self)).keys()
        return attrs.evolve(self, **dict.fromkeys(taken))

    def matrix(self, covariates: Covariates) -> Array:
        """The columns, along a last axis."""
        if self.name in covariates.categories:
            raise DataError(
                f"The covariate {self.name!r} is categorical. For a coefficient in each group, "
                f"write Factor({self.name!r}). For one slope, convert it to numbers, as with "
                "astype(float)."
            )
        return covariates.numbers(self.name)[..., None]

    def entries(self, covariates: Covariates) -> SparseRows:
        """The same columns, without their zeros if there are many."""
        return SparseRows.of(self.matrix(covariates))

    @property
    def is_penalised(self) -> bool:
        """Whether its coefficients are drawn toward zero, by a spread that is estimated."""
        return False

    @property
    def roughness(self) -> Array:
        """For each coefficient, its precision times the squared spread, or 0 if it is left free."""
        return np.zeros(len(self.labels))

    @property
    def spread(self) -> str:
        """What follows the colon in the name of that spread."""
        return f"{'*'.join(part.name for part in self.parts)}[{SPREAD}]"

    @property
    def is_sparse(self) -> bool:
        return self.is_penalised or len(self.labels) > MOST_COEFFICIENTS

    def as_argument(self) -> Any:
        """What a user passes for it."""
        return self.name if type(self) is CovariateTerm else self

    def __repr__(self) -> str:
        return format_model(self.as_argument(), "^")


def _levels(levels: Any) -> tuple[str | float, ...] | None:
    if levels is None:
        return None
    if isinstance(levels, str) or not np.iterable(levels):
        raise ModelError("levels must be a list, with the baseline first.")
    found = tuple(str(v) if isinstance(v, str) else constant(v, "A level") for v in levels)
    if not 1 < len({*map(level_label, found)}) == len(found) <= _MOST_IN_GROUP:
        raise ModelError(f"A factor needs from 2 to {_MOST_IN_GROUP:,} levels, each given once.")
    return found


def level_label(level: str | float) -> str:
    return level if isinstance(level, str) else repr(level + 0.0).removesuffix(".0")


@constructor
@attrs.frozen(repr=False)
class Factor(CovariateTerm):
    """Groups. Each level but the first has a coefficient, its difference from the first.

    Args:
        name: The covariate, which holds text or numbers.
        levels: The levels, baseline first. Omitted, they are those of the data: in their own order
            if the column is an ordered categorical or an enumeration, and otherwise sorted.

    Examples:
        >>> import evcompose as ec
        >>> ec.Gamma(scale=ec.Linear(ec.Factor("region"))).columns
        ('region',)
    """

    levels: tuple[str | float, ...] | None = attrs.field(default=None, converter=_levels)

    def as_call(self) -> Call:
        levels = {"levels": [*self.levels]} if self.levels else {}
        return Call(full_name(type(self)), (self.name,), levels)

    @cached_property
    def labels(self) -> list[str]:
        return [f"{self.name}[{level_label(level)}]" for level in (self.levels or ())[1:]]

    @property
    def is_resolved(self) -> bool:
        return self.levels is not None

    @property
    def extrapolates(self) -> bool:
        return False

    def resolved(self, covariates: Covariates) -> Self:
        if self.is_resolved:
            return self
        levels = covariates.levels(self.name)
        # With hardly any rows to a level, the covariate is more likely a measurement.
        most = min(_MOST_LEVELS, max(MOST_COEFFICIENTS, covariates[self.name].size // 2))
        if not 1 < len(levels) <= most:
            remedy = "Leave it out" if len(levels) < 2 else "Use a Group, or use it as a number"
            raise DataError(
                f"The covariate {self.name!r} has {len(levels):,} distinct value(s), and a factor "
                f"needs from 2 to {most:,}: one that is constant says nothing. {remedy}."
            )
        return attrs.evolve(self, levels=levels)

    def codes(self, covariates: Covariates) -> Index:
        """The place of each row's level among the levels, or −1 if it is not one of them."""
        known = {level_label(level): i for i, level in enumerate(self.levels or ())}
        distinct, position = np.unique(column := covariates[self.name], return_inverse=True)
        codes = np.array([known.get(level_label(level), -1) for level in distinct.tolist()])
        return np.asarray(codes[position.reshape(column.shape)])

    def entries(self, covariates: Covariates) -> SparseRows:
        if (codes := self.codes(covariates)[..., None]).min() < 0:
            column = covariates[self.name]
            level = column.flat[codes.argmin()].item()
            rows = f", in {named_rows(column == level)}" * (column.size > 1)
            known = [repr(level_label(each)) for each in self.levels or ()]
            listed = ", ".join(known if len(known) < 30 else [*known[:20], "…"])
            raise DataError(
                f"The factor {self.name!r} has the level {level_label(level)!r}{rows}, which was "
                f"not seen in fitting. Its levels are {listed}."
            )
        return SparseRows(np.maximum(codes - 1, 0), np.asarray(codes > 0, float), len(self.labels))

    def matrix(self, covariates: Covariates) -> Array:
        entries = self.entries(covariates)
        return np.where(entries.columns == np.arange(entries.width), entries.values, 0.0)


@constructor
@attrs.frozen(repr=False)
class Group(Factor):
    """Levels whose effects are drawn from one normal law, so that each borrows from the others.

    The law's standard deviation is a parameter, named as in `xi:site[sd]`. Each level's effect is
    reported too, as in `xi:site[A]`. A level that was not fitted has the effect 0, and its
    intervals allow for that standard deviation.

    Args:
        name: The covariate, which holds text or numbers.
        levels: The levels. Omitted, they are those of the data.

    Examples:
        >>> import evcompose as ec
        >>> ec.GEV(mu=ec.Linear(ec.Group("site"))).free
        ('mu:1', 'mu:site[sd]', 'sigma', 'xi')
    """

    @cached_property
    def labels(self) -> list[str]:
        own = (f'"{k}"' if k in (SPREAD, NEW) else k for k in map(level_label, self.levels or ()))
        return [f"{self.name}[{label}]" for label in (*own, NEW)] if self.levels else []

    @property
    def is_penalised(self) -> bool:
        return True

    @property
    def roughness(self) -> Array:
        return np.ones(len(self.labels))

    def resolved(self, covariates: Covariates) -> Self:
        if self.is_resolved:
            return self
        if len(levels := covariates.levels(self.name)) < 2:
            raise DataError(
                f"The group {self.name!r} has the one level {level_label(levels[0])!r}, so there "
                "is no other to borrow from. Leave the Group out."
            )
        return attrs.evolve(self, levels=levels)

    def entries(self, covariates: Covariates) -> SparseRows:
        codes = self.codes(covariates)[..., None] % len(self.labels)
        return SparseRows(codes, np.ones(codes.shape), len(self.labels))


@constructor
@attrs.frozen(repr=False)
class Harmonics(CovariateTerm):
    """A cycle: cos(2πkx/period) and sin(2πkx/period) for each k up to `order`.

    Args:
        name: The covariate x.
        period: The length of the cycle: 365.25 for the day of the year.
        order: The number of pairs.

    Examples:
        >>> import evcompose as ec
        >>> ec.Gamma(scale=ec.Linear(ec.Harmonics("day", 365.25))).columns
        ('day',)
    """

    period: float = attrs.field(converter=_period)
    order: int = attrs.field(default=1, converter=count)

    def as_call(self) -> Call:
        return Call(
            full_name(Harmonics), (self.name,), {"period": self.period, "order": self.order}
        )

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{f}{k + 1}]" for k in range(self.order) for f in ("cos", "sin")]

    @property
    def extrapolates(self) -> bool:
        return False

    def matrix(self, covariates: Covariates) -> Array:
        phase = 2 * np.pi * (covariates.numbers(self.name) % self.period) / self.period
        waves = [f((k + 1) * phase) for k in range(self.order) for f in (np.cos, np.sin)]
        return np.stack(waves, axis=-1)
