"""Smooth curves and surfaces in covariates, with a given number of coefficients or a penalty."""

from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, as_array, real_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError, ModelError
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.covariates.columns import Covariates
from evcompose.covariates.terms import CovariateTerm, count

# The knots of a penalised curve, and of each side of a surface. They only bound its roughness.
_KNOTS, _KNOTS_OF_A_SIDE = 12, 7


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

    Given `df`, each coefficient is the curve's height at a knot, above its height at the first.
    Without it the curve is penalised by its squared second derivative. It is then a straight line
    and random bends, whose size is a parameter named as in `mu:year[sd]`. A tuple of two penalised
    splines is a surface.

    Args:
        name: The covariate.
        df: The number of coefficients. Omitted, the data choose the smoothness.
        cyclic: Whether the curve ends as it began. The cycle runs from the least value to one
            step past the greatest.
        knots: `df + 1` of them, and for a cycle one more where it closes. Omitted, they divide the
            distinct values evenly, and a penalised curve has twelve.

    Examples:
        >>> import evcompose as ec
        >>> ec.GEV(mu=ec.Linear(ec.Spline("year", df=3))).columns
        ('year',)
    """

    df: int | None = attrs.field(default=None, converter=attrs.converters.optional(count))
    cyclic: bool = attrs.field(default=False, converter=bool)
    knots: tuple[float, ...] | None = attrs.field(default=None, converter=_knots)

    def __attrs_post_init__(self) -> None:
        if self.knots is None:
            return
        if self.df is not None and len(self.knots) != self.df + 1 + self.cyclic:
            raise ModelError(f"This spline needs {self.df + 1 + self.cyclic} knots, or none.")
        if self.df is None and count(len(self.knots)) < 3:
            raise ModelError("A penalised spline needs 3 knots or more, or none.")

    def as_call(self) -> Call:
        options: dict[str, Any] = {"cyclic": self.cyclic, "knots": list(self.knots or ())}
        arguments = (self.name,) if self.df is None else (self.name, self.df)
        return Call(full_name(Spline), arguments, {k: v for k, v in options.items() if v})

    @property
    def labels(self) -> list[str]:
        if self.df is not None:
            return [f"{self.name}[s{k + 1}]" for k in range(self.df)]
        return [
            f"{self.name}[{f's{k}' if rough else 'line'}]" for k, rough in enumerate(self.roughness)
        ]

    @property
    def is_resolved(self) -> bool:
        return self.knots is not None

    @property
    def is_penalised(self) -> bool:
        return self.df is None

    @property
    def roughness(self) -> Array:
        if self.df is not None:
            return np.zeros(self.df)
        return np.empty(0) if self.knots is None else self._modes[1]

    @property
    def extrapolates(self) -> bool:
        return not self.cyclic

    def resolved(self, covariates: Covariates, most: int = _KNOTS) -> Self:
        if self.is_resolved:
            return self
        x, fewest = np.unique(covariates.numbers(self.name)), (self.df or 2) + 1
        if len(x) < fewest:
            raise DataError(
                f"The covariate {self.name!r} has {len(x)} distinct value(s), and {self} needs "
                f"{fewest}. Lower df, or leave out a covariate that is constant."
            )
        number = (fewest if self.df else min(most, len(x))) + self.cyclic
        if self.cyclic:
            x = np.append(x, x[-1] + np.ptp(x) / (len(x) - 1))
        return attrs.evolve(self, knots=np.quantile(x, np.linspace(0, 1, number)))

    def _curves(self, heights: Array) -> Any:
        """The splines that have the columns of `heights` as their values at the knots."""
        from scipy.interpolate import CubicSpline

        assert self.knots is not None
        if self.cyclic:
            return CubicSpline(self.knots, np.vstack([heights, heights[0]]), bc_type="periodic")
        return CubicSpline(self.knots, heights, bc_type="natural")

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """The heights of ever rougher curves with mean 0 and mean square 1, and their roughness.

        That is the integral of the squared second derivative, over that of the smoothest bend.
        """
        knots = np.array(self.knots)
        size = len(knots) - self.cyclic
        bends, widths = self._curves(np.eye(size))(knots, 2), np.diff(knots)[:, None]
        # The second derivative is a straight line between knots.
        middle, rise = (bends[1:] + bends[:-1]) / 2, bends[1:] - bends[:-1]
        penalty = middle.T @ (widths * middle) + rise.T @ (widths * rise) / 12
        free = np.vander(knots[:size] - knots.mean(), 2 - self.cyclic, increasing=True)
        basis = np.linalg.qr(free, "complete")[0]
        line, rest = basis[:, 1 : free.shape[1]], basis[:, free.shape[1] :]
        # A slight tilt parts modes of equal roughness, such as a sine and a cosine, so that saved
        # coefficients mean the same curves on any machine.
        tilt = 1 + 1e-4 * np.linspace(0, 1, size) ** 2
        roughness, axes = np.linalg.eigh(rest.T @ (tilt[:, None] * penalty * tilt) @ rest)
        heights = np.hstack([line, rest @ axes]) * np.sqrt(size)
        heights *= np.sign(np.sqrt(np.arange(1, size + 1)) @ heights)
        return heights, np.append(np.zeros(line.shape[1]), roughness / roughness[0])

    def matrix(self, covariates: Covariates) -> Array:
        x, knots = covariates.numbers(self.name), np.array(self.knots)
        curves = self._curves(self._modes[0] if self.df is None else np.eye(self.df + 1)[:, 1:])
        if self.cyclic:
            return as_array(curves(x))
        inside = np.clip(x, *knots[[0, -1]])
        return as_array(curves(inside) + curves(inside, 1) * (x - inside)[..., None])


@attrs.frozen(repr=False)
class Side(CovariateTerm):
    """A penalised spline as one side of a surface, which needs its constant too."""

    spline: Spline

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[1]", *self.spline.labels]

    @property
    def roughness(self) -> Array:
        return np.append(0.0, self.spline.roughness)

    @classmethod
    def resolving(cls, spline: Spline, covariates: Covariates) -> Spline:
        return spline.resolved(covariates, _KNOTS_OF_A_SIDE)

    def matrix(self, covariates: Covariates) -> Array:
        own = self.spline.matrix(covariates)
        return np.concatenate([np.ones((*own.shape[:-1], 1)), own], axis=-1)
