"""The terms of a linear predictor. Each turns covariates into columns of the design matrix."""

from functools import reduce
from itertools import product
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, as_array, named_rows, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.params import constant, whole
from evcompose.core.printing import Call, format_model
from evcompose.core.registry import constructor, full_name
from evcompose.covariates.columns import Covariates

MOST_COEFFICIENTS = 200


def column_name(name: Any) -> str:
    if not isinstance(name, str):
        raise ModelError(f'A covariate is given by its name in quotes, as "year", not as {name!r}.')
    return str(name)


def _count(value: Any) -> int:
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

    def matrix(self, covariates: Covariates) -> Array:
        """The columns, along a last axis."""
        if self.name in covariates.categories:
            raise DataError(
                f"The covariate {self.name!r} is categorical. For a coefficient in each group, "
                f"write Factor({self.name!r}). For one slope, convert it to numbers, as with "
                "astype(float)."
            )
        return covariates.numbers(self.name)[..., None]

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
    if not 1 < len({*map(_label, found)}) == len(found) <= MOST_COEFFICIENTS:
        raise ModelError(f"A factor needs from 2 to {MOST_COEFFICIENTS} levels, each given once.")
    return found


def _label(level: str | float) -> str:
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
        return Call(full_name(Factor), (self.name,), levels)

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{_label(level)}]" for level in (self.levels or ())[1:]]

    @property
    def is_resolved(self) -> bool:
        return self.levels is not None

    @property
    def extrapolates(self) -> bool:
        return False

    def resolved(self, covariates: Covariates) -> Self:
        if self.is_resolved:
            return self
        if not 1 < len(levels := covariates.levels(self.name)) <= MOST_COEFFICIENTS:
            remedy = "Leave it out" if len(levels) < 2 else "Group them, or use it as a number"
            raise DataError(
                f"The covariate {self.name!r} has {len(levels):,} distinct value(s), and a factor "
                f"needs from 2 to {MOST_COEFFICIENTS}: one that is constant says nothing. {remedy}."
            )
        return attrs.evolve(self, levels=levels)

    def matrix(self, covariates: Covariates) -> Array:
        column, known = covariates[self.name], [*map(_label, self.levels or ())]
        distinct, position = np.unique(column, return_inverse=True)
        labels = [*map(_label, distinct.tolist())]
        codes = np.array([known.index(label) if label in known else -1 for label in labels])
        if codes.min() < 0:
            rows = f", in {named_rows(position == codes.argmin())}" * (column.size > 1)
            raise DataError(
                f"The factor {self.name!r} has the level {labels[codes.argmin()]!r}{rows}, which "
                f"was not seen in fitting. Its levels are {', '.join(map(repr, known))}."
            )
        return as_array(np.eye(len(known))[:, 1:][codes[position.reshape(column.shape)]])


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
    order: int = attrs.field(default=1, converter=_count)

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


def _knots(knots: Any) -> tuple[float, ...] | None:
    if knots is None:
        return None
    array = real_array(knots, "knots")
    if array.ndim != 1 or not np.isfinite(array).all() or np.any(np.diff(array) <= 0):
        raise ModelError("knots must be a list of finite numbers that increase.")
    return tuple(array.tolist())


@constructor
@attrs.frozen(repr=False)
class Spline(CovariateTerm):
    """A smooth curve: a natural cubic spline, which goes on as a straight line past its ends.

    Each coefficient is the curve's height at a knot, above its height at the first.

    Args:
        name: The covariate.
        df: The number of coefficients.
        cyclic: Whether the curve ends as it began. The cycle runs from the least value to one
            step past the greatest.
        knots: `df + 1` of them, and for a cycle one more where it closes. Omitted, they divide the
            distinct values evenly.

    Examples:
        >>> import evcompose as ec
        >>> ec.GEV(mu=ec.Linear(ec.Spline("year", df=3))).columns
        ('year',)
    """

    df: int = attrs.field(converter=_count)
    cyclic: bool = attrs.field(default=False, converter=bool)
    knots: tuple[float, ...] | None = attrs.field(default=None, converter=_knots)

    def __attrs_post_init__(self) -> None:
        if self.knots is not None and len(self.knots) != self.df + 1 + self.cyclic:
            raise ModelError(f"This spline needs {self.df + 1 + self.cyclic} knots, or none.")

    def as_call(self) -> Call:
        options: dict[str, Any] = {"cyclic": self.cyclic, "knots": list(self.knots or ())}
        return Call(
            full_name(Spline), (self.name, self.df), {k: v for k, v in options.items() if v}
        )

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[s{k + 1}]" for k in range(self.df)]

    @property
    def is_resolved(self) -> bool:
        return self.knots is not None

    @property
    def extrapolates(self) -> bool:
        return not self.cyclic

    def resolved(self, covariates: Covariates) -> Self:
        if self.is_resolved:
            return self
        if len(x := np.unique(covariates.numbers(self.name))) <= self.df:
            raise DataError(
                f"The covariate {self.name!r} has {len(x)} distinct value(s), and {self} needs "
                f"{self.df + 1}. Lower df, or leave out a covariate that is constant."
            )
        if self.cyclic:
            x = np.append(x, x[-1] + np.ptp(x) / (len(x) - 1))
        knots = np.quantile(x, np.linspace(0, 1, self.df + 1 + self.cyclic))
        return attrs.evolve(self, knots=knots)

    def matrix(self, covariates: Covariates) -> Array:
        from scipy.interpolate import CubicSpline

        assert self.knots is not None
        x, knots = covariates.numbers(self.name), np.array(self.knots)
        heights = np.eye(len(knots))[:, 1 : self.df + 1]
        if self.cyclic:
            return as_array(CubicSpline(knots, heights, bc_type="periodic")(x))
        curve, inside = CubicSpline(knots, heights, bc_type="natural"), np.clip(x, *knots[[0, -1]])
        return as_array(curve(inside) + curve(inside, 1) * (x - inside)[..., None])


@attrs.frozen(repr=False)
class Product(CovariateTerm):
    """Each column of one term times each of the others'."""

    factors: tuple[CovariateTerm, ...]

    @property
    def parts(self) -> tuple[CovariateTerm, ...]:
        return self.factors

    @property
    def labels(self) -> list[str]:
        if np.prod([float(len(term.labels)) for term in self.factors]) > MOST_COEFFICIENTS:
            raise ModelError(f"{self} has more than {MOST_COEFFICIENTS} coefficients. Simplify it.")
        return [*map("*".join, product(*(term.labels for term in self.factors)))]

    @property
    def is_resolved(self) -> bool:
        return all(term.is_resolved for term in self.factors)

    def resolved(self, covariates: Covariates) -> Self:
        return attrs.evolve(self, factors=tuple(t.resolved(covariates) for t in self.factors))

    def matrix(self, covariates: Covariates) -> Array:
        def times(a: Array, b: Array) -> Array:
            return (a[..., None] * b[..., None, :]).reshape(*a.shape[:-1], -1)

        return reduce(times, (term.matrix(covariates) for term in self.factors))

    def as_argument(self) -> Any:
        return tuple(term.as_argument() for term in self.factors)


def as_term(given: Any) -> CovariateTerm:
    if isinstance(given, CovariateTerm):
        return given
    if isinstance(given, tuple | list) and given and not isinstance(given[0], int | float):
        parts = tuple(part for item in given for part in as_term(item).parts)
        return Product("", parts) if len(parts) > 1 else parts[0]
    if not isinstance(given, str):
        what = "an array" if np.ndim(given) else repr(given)
        raise ModelError(
            'A term is a name in quotes such as "year", a Factor, Harmonics, a Spline, or a tuple '
            f"of them, not {what}. The values go to fit, as covariates=."
        )
    return CovariateTerm(given)
