"""The P-spline density estimate, as users build it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.fittable import Start
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, NoFormula, SymPy
from evcompose.families.kernel.centres import column
from evcompose.families.pspline.density import SplineDensity
from evcompose.families.pspline.recipe import Recipe
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window


@constructor
@node
class PSpline(Family):
    """A penalised B-spline density: f(x) = exp(Σ βⱼ Bⱼ(x)) / Z on a finite range.

    Without coefficients it is made from the data that reach it when it is fitted. They are binned,
    and the counts are smoothed by a Poisson regression with a penalty on differences of the βⱼ.
    The spline is then frozen, and Z is its exact integral. It has no free parameter.

    Args:
        knots: Every knot, with `degree` of them beyond each end of the range. Omitted, they are
            placed by the data: evenly in the body, and ever further apart in the tails.
        coefficients: The βⱼ, of which there are `degree` + 1 fewer than knots. Omitted, they come
            from the data.
        degree: The degree of the B-splines.
        lower: The lower end of the range. Omitted, it is just below the data.
        upper: The upper end of the range. Omitted, it is just above the data.
        segments: The number of intervals between knots in the range. It grows with the data.
        bins: The number of bins, or their edges. By default there are five to a segment.
        penalty: The weight of the penalty, or a list from which cross-validation chooses. By
            default the list is a wide one. Beside coefficients it only records the choice.
        order: The order of the differences. With 2, as in evmix, the tails come out heavier.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Normal(0, 1).rvs(500, random_state=0)
        >>> print(ec.fit(ec.PSpline, x).dist.cdf(0).round(1))
        0.5
    """

    recipe: Recipe = attrs.field()
    density: SplineDensity | None = attrs.field()
    # What the data gave cause to warn of. Only a tree that is being fitted holds any.
    _warnings: tuple[str, ...] = attrs.field()

    _also_public = ("coefficients", "knots", "penalty")

    def __init__(
        self,
        knots: Any = None,
        coefficients: Any = None,
        degree: int = 3,
        *,
        lower: float | None = None,
        upper: float | None = None,
        segments: int | None = None,
        bins: Any = None,
        penalty: Any = None,
        order: int = 3,
    ) -> None:
        options = {"lower": lower, "upper": upper, "segments": segments, "bins": bins}
        recipe, density = Recipe.of(knots, degree, order, penalty=penalty, **options), None
        if coefficients is not None:
            if recipe.basis is None:
                raise ModelError("The coefficients of a P-spline need their knots. Give both.")
            if bins is not None or len(recipe.penalty or ()) > 1:
                raise ModelError(
                    "bins and a list of penalties serve to estimate the coefficients, which are "
                    "given. Leave out one or the other."
                )
            coefficients = column(coefficients, "coefficients")
            if len(coefficients) != recipe.basis.size:
                raise ModelError(
                    f"{len(recipe.basis.knots)} knots of degree {recipe.degree} need "
                    f"{recipe.basis.size} coefficients, not {len(coefficients)}."
                )
            with np.errstate(all="ignore"):
                density = SplineDensity(recipe.basis, coefficients)
        self.__attrs_init__(recipe, density, ())

    def as_call(self) -> Call:
        arrays = tuple(a for a in (self.knots, self.coefficients) if a is not None)
        return Call(full_name(PSpline), arrays, self.recipe.arguments())

    @property
    def knots(self) -> Array | None:
        """Every knot in ascending order, or `None` until they come from data."""
        return None if self.recipe.basis is None else self.recipe.basis.knots

    @property
    def coefficients(self) -> Array | None:
        """The coefficient of each B-spline, or `None` until they come from data."""
        return None if self.density is None else self.density.coefficients

    @property
    def penalty(self) -> float | None:
        """The weight of the penalty, or `None` if it is yet to be chosen or was not recorded."""
        penalties = self.recipe.penalty or ()
        return penalties[0] if len(penalties) == 1 else None

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        raise NoFormula(
            "PSpline has no symbolic form: the exponential of a spline has no integral in closed "
            "form. check_laws tests it by number."
        )

    # The law. Until it has data, every answer is NaN.

    def _at(self, function: Callable[[SplineDensity, Array], Array], x: Array) -> Array:
        if self.density is None:
            return np.full(np.shape(x), np.nan)
        return function(self.density, as_array(x))

    def support_ends(self) -> tuple[Real, Real]:
        return self.recipe.ends

    def breakpoints(self) -> list[Real]:
        return [*(self.recipe.ends if self.recipe.basis is None else self.recipe.basis.edges)]

    def log_density(self, x: Array) -> Array:
        return self._at(SplineDensity.logpdf, x)

    def _score(self, x: Array) -> Array:
        return self._at(SplineDensity.score, x)

    def log_mass_below(self, x: Array) -> Array:
        return self._at(lambda law, x: law.log_tail(x, upper=False), x)

    def log_mass_above(self, x: Array) -> Array:
        return self._at(lambda law, x: law.log_tail(x, upper=True), x)

    def lower_quantile(self, p: Array) -> Array:
        return self._at(lambda law, p: _quantile(law, p, upper=False), p)

    def upper_quantile(self, q: Array) -> Array:
        return self._at(lambda law, q: _quantile(law, q, upper=True), q)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if self.density is None:
            return as_array(np.nan)
        moment = np.vectorize(self.density.moment, otypes=[float])
        return np.where(np.isnan(lo) | np.isnan(hi), np.nan, moment(k, lo, hi, about))

    # Fitting.

    @property
    def _takes_data(self) -> bool:
        return self.density is None

    def with_data(self, data: Data, *, fitting: bool) -> Self:
        if self.density is not None:
            return self
        old = self.recipe
        density, _, _, smooth, warnings = old.estimate(data)
        recipe = Recipe(density.basis, old.degree, penalty=(smooth.penalty,), order=old.order)
        return self._with(recipe=recipe, density=density, _warnings=warnings if fitting else ())

    def start_values(self, data: Data) -> list[Start]:
        return [{}]

    @property
    def is_smooth(self) -> bool:
        return False

    def window_loglik(self, window: Window) -> Array:
        assert self.density is not None
        total, outside = window.sums(self.density.statistics)
        return np.where(outside > 0, -np.inf, total)

    def fit_warnings(self, values: Mapping[str, float]) -> Iterable[str]:
        return self._warnings

    def caveats(self) -> Iterable[str]:
        yield (
            "A P-spline is frozen before the other parameters are estimated. Standard errors take "
            "it as known, and AIC and BIC do not count its coefficients, so do not use them to "
            "compare it with a parametric model."
        )


def _quantile(law: SplineDensity, p: Array, *, upper: bool) -> Array:
    """The quantile from the nearer end, where a probability keeps its digits."""
    x, far = np.empty(p.shape), p > 0.5
    x[~far], x[far] = law.quantile(p[~far], upper=upper), law.quantile(1 - p[far], upper=not upper)
    return x
