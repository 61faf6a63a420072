"""The one public type. Every family and every composition is a `Distribution`."""

import math
import operator
import types
import typing
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from evcompose.base.arguments import probability
from evcompose.base.arrays import (
    Array,
    Function,
    Real,
    Seed,
    as_array,
    generator,
    real_array,
)
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.base.limits import MOMENT_ORDER, RANDOM_VALUES
from evcompose.core import arithmetic as _arithmetic  # noqa: F401
from evcompose.core.atoms import Atoms
from evcompose.core.entropy import differential_entropy, entropy_of_atoms
from evcompose.core.fittable import Fittable
from evcompose.core.params import Operand, Param
from evcompose.core.registry import BUILT_IN, CONSTRUCTORS, is_overridable
from evcompose.numerics.special import weighted

# Long inputs go through in pieces that stay in the processor's cache.
_CHUNK = 2**14
# The list of a count's atoms leaves out the first of these tail probabilities that keeps it short.
_UNLISTED, _MOST_LISTED = 10.0 ** np.array([-17, -12, -9, -7, -5, -4, -3, -2, -1]), 20_000
# Every plain name that `Distribution` defines is public, with these additions and exceptions.
_PUBLIC_IN_TREE = {"bind", "columns", "free", "params"}
_FOR_THE_ENGINE = {"filled", "lacks_data"}


class Operators:
    """The syntax of the algebra, shared by distributions and by family classes.

    The operators that it builds lie above this package, so each is looked up by its name.
    """

    # Makes NumPy leave `array * distribution` to us.
    __array_ufunc__ = None

    def __or__(self, other: Any) -> Any:
        return CONSTRUCTORS["Mixture"](self, other)

    def __ror__(self, other: Any) -> Any:
        return CONSTRUCTORS["Mixture"](other, self)

    def __xor__(self, other: Any) -> "Distribution":
        return _build("Splice", self, other)

    def __rxor__(self, other: Any) -> "Distribution":
        return _build("Splice", other, self)

    def __mul__(self, factor: Any) -> "Distribution":
        return _build("Affine", self, factor)

    def __add__(self, other: Any) -> "Distribution":
        if isinstance(other, Operators):
            model: Distribution = BUILT_IN["Sum"](self, other)
            return model
        return _build("Affine", self, 1.0, other)

    def __neg__(self) -> "Distribution":
        return self * -1.0

    def __sub__(self, other: Any) -> "Distribution":
        return self + (-other if isinstance(other, Operators) else -_number(other, "subtract"))

    def __rsub__(self, shift: Any) -> "Distribution":
        return _build("Affine", self, -1.0, shift)

    def __truediv__(self, divisor: Any) -> "Distribution":
        with np.errstate(divide="ignore"):
            return _build("Affine", self, 1 / _number(divisor, "divide by"))

    def __pow__(self, power: Any) -> "Distribution":
        model: Distribution = BUILT_IN["Power"](self, power)
        return model

    def __rtruediv__(self, numerator: Any) -> "Distribution":
        return (self**-1.0).__mul__(numerator)

    __rmul__ = __mul__
    __radd__ = __add__


class Distribution(Fittable, Operators):
    """An immutable model: a family, or a composition of families.

    A model with no free parameter can be evaluated. Its methods have the names and the behaviour
    of a frozen SciPy distribution, and their arguments broadcast against the parameters.

    Examples:
        >>> import evcompose as ec
        >>> model = ec.Bulk(ec.Gamma(2, 3)) ^ ec.Tail(ec.GPD, u=12)
        >>> model.free
        ('sigma', 'xi')
        >>> print(model.bind(sigma=4, xi=0.2).isf(0.001).round(2))
        41.36
    """

    # The documented attributes of a subclass, other than its slots and parts.
    _also_public: ClassVar[tuple[str, ...]] = ()

    @cached_property
    def filled(self) -> Self:
        """The filled form, for evaluation."""
        for part in self.nodes():
            if part._takes_data:
                kernel = part.as_call().name == "KDE"
                what = (
                    "centres yet. Give them, as in KDE(centres, bandwidth),"
                    if kernel
                    else "data yet. Give them,"
                )
                raise ModelError(
                    f"{part} has no {what} or fit the model with evcompose.fit and use the "
                    "result's dist."
                )
        if not self.domains and self.columns:
            example = ", ".join(f"{name}=…" for name in self.columns)
            raise ModelError(
                f"This law depends on the covariates {', '.join(map(repr, self.columns))}. Say at "
                f"which values you want it: .given({example}), or .given(frame)."
            )
        if self.domains:
            raise ModelError(
                f"{self} has free parameters: {', '.join(self.free)}. Give them values with "
                f".bind({self.free[0]}=…), or estimate them with evcompose.fit."
            )
        return self.known

    def given(self, covariates: Any = None, /, **columns: Any) -> "Distribution":
        """The ordinary distribution at these values of the covariates. Arrays broadcast.

        They come by keyword, or as a dict or a pandas or Polars frame, or both.
        """
        return Supplied.given(self, covariates, columns)

    @property
    def lacks_data(self) -> bool:
        """Whether any part still waits for the data that it is made of."""
        return any(part._takes_data for part in self.nodes())

    def _evaluate(self, function: Function, x: object, what: str = "x") -> Array:
        x, shape = real_array(x, what), self.filled.batch_shape
        if any(1 != m != n != 1 for m, n in zip(x.shape[::-1], shape[::-1], strict=False)):
            raise DataError(
                f"{what} has shape {x.shape}, which does not broadcast with the parameters' "
                f"{shape}. For every pairing, give it an axis of its own: {what}[:, None]."
            )
        with np.errstate(all="ignore"):
            if shape or x.size <= _CHUNK:
                return np.where(np.isnan(x), np.nan, function(x) + np.zeros(shape))[()]
            flat, result = x.ravel(), np.empty(x.size)
            for i in range(0, x.size, _CHUNK):
                result[i : i + _CHUNK] = function(flat[i : i + _CHUNK])
            result[np.isnan(flat)] = np.nan
        return result.reshape(x.shape)

    @cached_property
    def _may_have_atoms(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(self.filled.atom_places)

    def _summarise(self, function: Callable[[], Real]) -> Array:
        return self._evaluate(lambda _: as_array(function()), 0.0)

    def logpdf(self, x: Any) -> Array:
        """The log of `pdf`."""
        log_density = self.filled.log_density_or_mass
        return self._evaluate(lambda x: np.where(np.isinf(x), -np.inf, log_density(x)), x)

    def pdf(self, x: Any) -> Array:
        """The density. At an atom it is the atom's mass alone."""
        with np.errstate(all="ignore"):
            density = np.exp(self.logpdf(x))
        if self._may_have_atoms:
            mass = self.pmf(x)
            density = np.where(mass > 0, mass, density)[()]
        return density

    def pmf(self, x: Any) -> Array:
        """P(X = x), which is zero off the atoms."""
        mass_at = self.filled.mass_at
        return self._evaluate(lambda x: np.where(np.isinf(x), 0.0, mass_at(x)), x)

    def _probabilities(self, function: Function, x: Any, before: float, after: float) -> Array:
        """A tail probability or its log, which rounding leaves exact outside the support."""
        start, end = self.support()
        if not self._may_have_atoms:
            start = np.nextafter(start, np.inf)

        def bounded(x: Array) -> Array:
            inside = np.minimum(function(x), max(before, after))
            if np.any(x < start) or np.any(x >= end):
                return np.where(x < start, before, np.where(x >= end, after, inside))
            return inside

        return self._evaluate(bounded, x)

    def cdf(self, x: Any) -> Array:
        """P(X ≤ x)."""
        return self._probabilities(self.filled.mass_below, x, 0.0, 1.0)

    def sf(self, x: Any) -> Array:
        """P(X > x), accurate however small it is."""
        return self._probabilities(self.filled.mass_above, x, 1.0, 0.0)

    def logcdf(self, x: Any) -> Array:
        """The log of `cdf`."""
        log = partial(_accurate_log, self.filled.log_mass_below, self.filled.mass_above)
        return self._probabilities(log, x, -np.inf, 0.0)

    def logsf(self, x: Any) -> Array:
        """The log of `sf`."""
        log = partial(_accurate_log, self.filled.log_mass_above, self.filled.mass_below)
        return self._probabilities(log, x, 0.0, -np.inf)

    def hazard(self, x: Any) -> Array:
        """The hazard rate f(x)/P(X > x). At an atom it is the probability P(X = x | X ≥ x).

        It is NaN beyond the upper end of the support.

        Examples:
            >>> import evcompose as ec
            >>> dry_or_wet = (ec.PointMass(0) | ec.Exponential(2)).bind(alpha=0.3)
            >>> print(dry_or_wet.hazard([0, 1]).round(6))
            [0.3 0.5]
        """

        def hazard(x: Array) -> Array:
            log_above, mass = self.logsf(x), self.pmf(x)
            rate = np.exp(self.logpdf(x) - log_above)
            # So far out the two logs cancel, and the rate has met the slope of the log density.
            if np.any(far := np.isfinite(log_above) & (log_above < -1e8)):
                rate = np.where(far, -self.filled._score(x), rate)
            return np.where(mass > 0, mass / (mass + np.exp(log_above)), rate)

        return self._evaluate(hazard, x)

    def cumulative_hazard(self, x: Any) -> Array:
        """−log P(X > x). It is the integral of `hazard`, plus −log(1 − hazard) at each atom.

        Examples:
            >>> import evcompose as ec
            >>> print(ec.Weibull(shape=2, scale=1).cumulative_hazard(3))
            9.0
        """
        return 0.0 - self.logsf(x)

    def ppf(self, q: Any) -> Array:
        """The least x with cdf(x) ≥ q. It is NaN for q outside [0, 1]."""
        return self._evaluate(lambda p: self._exact_quantile(p, upper=False), q, "q")

    def isf(self, q: Any) -> Array:
        """The least x with sf(x) ≤ q. It is NaN for q outside [0, 1]."""
        return self._evaluate(lambda p: self._exact_quantile(p, upper=True), q, "q")

    def _exact_quantile(self, p: Array, *, upper: bool) -> Array:
        """A quantile that rounding moves neither off an atom nor out of the support."""
        law = self.filled
        lo, hi = law.support_ends()
        x = np.clip(law.upper_quantile(p) if upper else law.lower_quantile(p), lo, hi)
        x = law._onto_atoms(x, p, upper=upper)
        if not np.all((p > 0) & (p < 1)):
            first, last = (hi, lo) if upper else (lo, hi)
            x = np.select([p == 0, p == 1, (p > 0) & (p < 1)], [first, last, x], np.nan)
        return x

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Array:
        """Random draws. `random_state` is a seed or a NumPy generator."""
        law = self.filled
        try:
            shape = law.batch_shape if size is None else np.broadcast_shapes(size)
            fits = np.broadcast_shapes(shape, law.batch_shape) == shape
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise DataError(
                f"size must be a whole number, or a shape to which the parameters' shape "
                f"{law.batch_shape} broadcasts, not {size!r}."
            )
        RANDOM_VALUES.check(math.prod(shape), "size")
        with np.errstate(all="ignore"):
            return np.asarray(law._rvs(shape, generator(random_state)), float)[()]

    def loglik(self, data: Any) -> Array:
        """The log-likelihood of independent observations, a `Sample` or a `CensoredData`."""
        if hasattr(data, "loglik_under") and self.columns:
            return as_array(data.loglik_by_row(self))
        if hasattr(data, "loglik_under"):
            return as_array(data.loglik_under(self.filled))
        if any(kind.__name__ == "CensoredData" for kind in type(data).__mro__):
            # SciPy gives these rows no public accessor.
            rows = data._uncensored, data._left, data._right, *data._interval.T
            x, left, right, lo, hi = (
                r.reshape(-1, *[1] * len(self.filled.batch_shape)) for r in rows
            )
            with np.errstate(all="ignore"):
                between = self.filled.log_mass_between(lo, hi) if lo.size else lo
            terms = self.logpdf(x), self.logcdf(left), self.logsf(right), between
            return as_array(sum(term.sum(axis=0) for term in terms))
        x = np.atleast_1d(real_array(data, "data"))
        if x.ndim > 1 or np.isnan(x).any():
            raise DataError("loglik takes one column of numbers, without NaN.")
        return as_array(self.logpdf(x.reshape(-1, *[1] * len(self.filled.batch_shape))).sum(axis=0))

    def support(self) -> tuple[Array, Array]:
        """The smallest interval that holds all the mass."""
        law = self.filled
        lower = self._summarise(lambda: law.support_ends()[0])
        return lower, self._summarise(lambda: law.support_ends()[1])

    @property
    def atoms(self) -> dict[float, Real]:
        """The mass of each atom, by its location, in ascending order.

        A count has no last atom, so its list ends where less than 10⁻¹⁷ of the mass is left on
        either side, or sooner if that takes over 20,000 atoms. `pmf` gives the mass of any.
        """
        with np.errstate(all="ignore"):
            x = self._atoms_to_list().listed()
        masses = self.pmf(x.reshape(-1, *[1] * len(self.filled.batch_shape)))
        held = (masses > 0).any(axis=tuple(range(1, masses.ndim)))
        values = (
            masses[held] if masses.ndim > 1 or self.has_empirical_part else masses[held].tolist()
        )
        return dict(zip(x[held].tolist(), values, strict=True))

    def _atoms_to_list(self) -> Atoms:
        law = self.filled
        places = law.atom_places
        if any(map(np.ndim, places.near(0.0))):
            raise ModelError(
                "The places of these atoms are arrays, so they cannot be the keys of a dict. Ask "
                "pmf for their masses, or build one law at a time."
            )
        endless = Atoms(runs=places.modelled.runs)
        if not endless:
            return places
        few = Atoms(places.points, tuple(run for run in places.runs if not run.regular))
        for level in map(as_array, _UNLISTED):
            lo, hi = np.min(law.lower_quantile(level)), np.max(law.upper_quantile(level))
            if (listed := endless.within(np.nextafter(lo, -np.inf), hi)).count <= _MOST_LISTED:
                return few | listed
        raise ModelError("This law has too many atoms to list. Ask pmf for the mass at a point.")

    def moment(self, order: int) -> Array:
        """E[Xᵏ]. A moment that does not exist is infinite, or NaN if its sign is undecided."""
        k = _order(order)
        return self._summarise(lambda: self.filled._partial_moment(k, -np.inf, np.inf, 0.0))

    def mean(self) -> Array:
        """E[X]."""
        return self.moment(1)

    def _central_moment(self, k: int) -> Array:
        mean = self.mean()
        about = np.where(np.isfinite(mean), mean, 0.0)
        moment = self._summarise(lambda: self.filled._partial_moment(k, -np.inf, np.inf, about))
        return np.where(np.isnan(mean), np.nan, moment)[()]

    def var(self) -> Array:
        """The variance."""
        return self._central_moment(2)

    def std(self) -> Array:
        """The standard deviation."""
        return np.sqrt(self.var())

    def skew(self) -> Array:
        """The skewness, E[(X − mean)³]/sd³. It is NaN unless the variance is finite and positive.

        Examples:
            >>> import evcompose as ec
            >>> print(ec.GPD(sigma=1, xi=[0, 0.4, 0.6]).skew().round(6))
            [ 2. inf nan]
        """
        return self._summarise(lambda: self._central_moment(3) / self.var() ** 1.5)

    def kurtosis(self) -> Array:
        """The excess kurtosis, E[(X − mean)⁴]/sd⁴ − 3, which is 0 for a normal law.

        Examples:
            >>> import evcompose as ec
            >>> print(ec.Exponential(2).kurtosis().round(6))
            6.0
        """
        return self._summarise(lambda: self._central_moment(4) / self.var() ** 2 - 3)

    def entropy(self) -> Array:
        """The mean of −`logpdf`, in nats: −Σ p log p over the atoms, less the integral of f log f.

        Examples:
            >>> import evcompose as ec
            >>> print(ec.Exponential(1).entropy().round(6))
            1.0
        """
        law = self.filled
        return self._summarise(lambda: entropy_of_atoms(law) + differential_entropy(law))

    def median(self) -> Array:
        """The quantile at one half."""
        return self.ppf(0.5)

    def interval(self, confidence: Any) -> tuple[Array, Array]:
        """The central interval that holds this share of the mass."""
        outside = (1 - probability(confidence, "confidence")) / 2
        return self.ppf(outside), self.isf(outside)

    def expected_shortfall(self, p: Any) -> Array:
        """The mean of the quantiles above level p, which is E[X | X > ppf(p)] without atoms."""
        law = self.filled

        def shortfall(p: Array) -> Array:
            q = self.ppf(p)
            beyond = q + law._partial_moment(1, q, np.inf, q) / (1 - p)
            return np.where(p == 1, q, np.where(p == 0, self.mean(), beyond))

        return self._evaluate(shortfall, probability(p, "p"))

    def mean_excess(self, t: Any) -> Array:
        """E[X − t | X > t]. It is NaN where nothing exceeds t."""
        return self._evaluate(self.filled._mean_excess, t, "t")

    def limited_mean(self, d: Any, order: int = 1) -> Array:
        """E[min(X, d)ᵏ] for k = `order`. With k = 1 it is the expected payment under a limit d."""
        law, k = self.filled, _order(order)

        def limited(d: Array) -> Array:
            capped = weighted(np.where(np.isposinf(d), 0.0, law.mass_above(d)), d**k)
            return law._partial_moment(k, -np.inf, d, 0.0) + capped

        return self._evaluate(limited, d, "d")

    def to_scipy(self) -> Any:
        """This law as a frozen `scipy.stats` distribution, for code that insists on one."""
        from evcompose.core.scipy_adapter import frozen

        return frozen(self)

    def _repr_latex_(self) -> str | None:
        """The formula, for a notebook. Given `None`, it shows the expression as plain text."""
        return Supplied.formula(self)

    def __dir__(self) -> list[str]:
        """What a user may call: the public methods, and this node's own parameters and parts.

        The hooks with which families and operators are written still work, but are not listed.
        """
        methods = {*vars(Distribution), *_PUBLIC_IN_TREE} - _FOR_THE_ENGINE
        fields = (name for name, _ in self._layout)
        classes = type(self).__mro__
        ours = [kind for kind in classes if kind.__module__.startswith("evcompose.")]
        hooks = {name for kind in ours for name in vars(kind)}
        added = {name for kind in classes for name in vars(kind)} - hooks
        names = {*methods, *fields, *self._also_public, *added}
        return [name for name in names if not name.startswith("_")]


class Supplied:
    """What a law needs from the packages above this one, which put their functions here.

    Attributes:
        given: The law at the covariates of a frame and of keywords, from `covariates/`.
        formula: The formula that a notebook shows, from `symbolic/`.
    """

    given: Callable[[Distribution, Any, dict[str, Any]], Distribution]
    formula: Callable[[Distribution], str | None]


def as_model(model: Any, user: str) -> Distribution:
    """`model` itself, or the free member of a family class. `user` names the caller in errors."""
    if isinstance(model, Distribution):
        return model
    if isinstance(model, type) and issubclass(model, Distribution):
        try:
            return _free_member(typing.cast("Any", model))
        except TypeError:
            raise ModelError(f"{model.__name__} needs arguments: {model.__name__}(…).") from None
    if isinstance(model, types.UnionType) or typing.get_origin(model) is typing.Union:
        raise ModelError(
            f"{user} got a Python type union, which is what | makes of two bare classes. "
            "Write Mixture(Gamma, Gamma), or call one of them: Gamma() | Gamma."
        )
    if isinstance(model, Param) and is_overridable(model.name):
        # In text such a word is a parameter, unless it stands where a model must.
        return _build(model.name)
    if isinstance(model, Param):
        raise ModelError(f"No model is called {model.name!r}. {suggest(model.name, CONSTRUCTORS)}")
    hint = " Read text with evcompose.parse." if isinstance(model, str) else ""
    raise ModelError(f"{user} needs a distribution or a family such as Gamma, not {model!r}.{hint}")


@lru_cache(maxsize=64)
def _free_member(family: Callable[[], Distribution]) -> Distribution:
    """The family with every parameter free. It is cached, and so are its cached properties."""
    return family()


def _accurate_log(log_probability: Function, complement: Function, x: Array) -> Array:
    """The log of a probability, taken from its complement where it is near 1."""
    result = log_probability(x)
    near_one = result > -0.1
    return np.where(near_one, np.log1p(-complement(x)), result) if np.any(near_one) else result


def _order(order: Any) -> int:
    """The order of a moment, checked."""
    try:
        k = operator.index(int(order) if isinstance(order, float) and not order % 1 else order)
    except TypeError:
        k = -1
    if k < 0:
        raise DataError(f"The order of a moment is a whole number from 0 up, not {order!r}.")
    MOMENT_ORDER.check(k, "The order")
    return k


def _build(name: str, *args: Any) -> Distribution:
    model: Distribution = CONSTRUCTORS[name](*args)
    return model


def _number(value: Any, verb: str) -> Any:
    if isinstance(value, Operand):
        return value
    try:
        return real_array(value, verb)
    except DataError:
        raise ModelError(f"You can only {verb} a number or a Param.") from None
