"""The dynamically weighted mixture of Frigessi, Haug and Rue."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from evcompose.algebra.blend_table import BlendTable, Faded, merged, own_knots
from evcompose.algebra.components import degenerate
from evcompose.algebra.moments import moment_by_parts
from evcompose.algebra.step_weight import step_starts
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.fittable import Start
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.passages import Outside, Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tabulated import Tabulated
from evcompose.core.tree import node
from evcompose.numerics.quadrature import CENTRAL, FINE
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import logaddexp

# Stretches of the sorted data over which the weight may rise, one for each start.
_BANDS = ((0.0, 1.0), (0.5, 1.0), (0.45, 0.55), (0.7, 0.8), (0.85, 0.95))
# Tables reach down to exp(−depth), and serve for masses that are exp(margin) times that or more.
_DEPTHS, _MARGIN = (30.0, 60.0, 180.0, 700.0), 16.0


@constructor
@node
class DynamicMix(Distribution, Tabulated):
    """A mixture whose weight moves with x: the density is ((1 − W) f + W g)/Z.

    Args:
        f: The continuous law that holds for small x.
        g: The continuous law that takes over for large x.
        w: The law whose cdf is W.

    Examples:
        >>> import evcompose as ec
        >>> law = ec.DynamicMix(ec.Weibull(2, 1), ec.GPD(1, 0.3), ec.Cauchy(1, 0.5))
        >>> print(law.isf(0.01).round(2))
        9.73
    """

    f: Distribution = child()
    g: Distribution = child()
    w: Distribution = child()

    def __init__(self, f: Any, g: Any, w: Any) -> None:
        self.__attrs_init__(*(as_model(part, "DynamicMix") for part in (f, g, w)))

    def check_structure(self) -> None:
        if self.f._has_atoms or self.g._has_atoms:
            raise ModelError("DynamicMix blends densities, not atoms. Mix the atoms in outside it.")

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        start, stop = self.w.support_ends()
        empty = (self.f.support_ends()[0] >= stop) & (self.g.support_ends()[1] <= start)
        yield empty, "The weight removes all of both densities. Put the smaller law first."

    def support_ends(self) -> tuple[Real, Real]:
        (f_lo, f_hi), (g_lo, g_hi), (start, stop) = (part.support_ends() for part in self.children)
        # f counts until W reaches 1, and g from where W leaves 0.
        f_hi, g_lo = np.minimum(f_hi, stop), np.maximum(g_lo, start)
        no_f, no_g = f_lo >= f_hi, g_lo >= g_hi
        lo = np.where(no_f, g_lo, np.where(no_g, f_lo, np.minimum(f_lo, g_lo)))
        return lo, np.where(no_f, g_hi, np.where(no_g, f_hi, np.maximum(f_hi, g_hi)))

    def tail_indices(self) -> tuple[Real, Real]:
        f, g, w = (part.tail_indices() for part in self.children)

        def faded(xi: Array, fade: Array) -> Array:
            # The exponents 1/ξ of two power tails add when the tails are multiplied.
            return np.where(xi * fade > 0, np.divide(xi * fade, xi + fade), 0.0)

        return np.maximum(f[0], faded(g[0], w[0])), np.maximum(g[1], faded(f[1], w[1]))

    def _log_blend(self, x: Array) -> Array:
        first = self.w.log_mass_above(x) + self.f.log_density(x)
        second = self.w.log_mass_below(x) + self.g.log_density(x)
        # fmax turns no weight times an infinite density into nothing.
        return logaddexp(np.fmax(first, -np.inf), np.fmax(second, -np.inf))

    @cached_property
    def _log_total(self) -> Real:
        """log Z. Arrays of parameters, as in fitting, get a quicker rule, good to about 1e-9."""
        if not self.batch_shape and self._unknown:
            return np.nan
        if not self.batch_shape:
            return float(np.log(self._blend_masses.sum()))
        shape, total = self.batch_shape, as_array(0.0)
        of_weight = own_knots(self.w, CENTRAL, shape)
        for part in self._faded:
            groups = own_knots(part.law, CENTRAL, shape), of_weight
            total = total + part.masses(merged(groups, *part.law.support_ends()), 5).sum(axis=0)
        return np.log(total)

    @cached_property
    def _blend_masses(self) -> Array:
        """The mass of each panel of the table, before division by Z."""
        knots, middle = self._knots(FINE, 0), float(self.f.lower_quantile(as_array(0.5)))
        first, second = (part.exact_masses(knots, middle) for part in self._faded)
        return first + second

    def _panel_masses(self, knots: Array, middle: float) -> Array:
        return as_array(self._blend_masses / self._blend_masses.sum())

    @property
    def _faded(self) -> tuple[Faded, Faded]:
        return Faded(self.f, self.w.mass_above), Faded(self.g, self.w.mass_below)

    @cached_property
    def _tables(self) -> dict[float, BlendTable]:
        return {}

    def _table_for(self, masses: Array) -> BlendTable:
        """A table for array parameters that reaches well beyond these tail masses."""
        least = np.min(masses, initial=1.0, where=masses > 0)
        depth = next((d for d in _DEPTHS if least > np.exp(_MARGIN - d)), _DEPTHS[-1])
        if depth not in self._tables:
            self._tables[depth] = BlendTable(self, self._faded, depth)
        return self._tables[depth]

    def _tail_mass(self, x: Array, *, upper: bool) -> Array:
        if not self.batch_shape or self._unknown:
            return super()._tail_mass(x, upper=upper)
        first = self._table_for(as_array(1.0))
        mass = first.tail_mass(x, upper=upper)
        table = self._table_for(mass)
        return mass if table is first else table.tail_mass(x, upper=upper)

    def lower_quantile(self, p: Array) -> Array:
        return self._invert(p, 1 - p)

    def upper_quantile(self, q: Array) -> Array:
        return self._invert(1 - q, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        if not self.batch_shape:
            return super()._bracket(p, q)
        return self._table_for(np.minimum(p, q)).bracket(p, q)

    def log_density(self, x: Array) -> Array:
        return self._log_blend(x) - self._log_total

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        # Floats are too sparse to resolve a pole anywhere but at zero.
        ends = [as_array(end) for part in (self.f, self.g) for end in part.support_ends()]
        if any(np.any(np.isposinf(self._log_blend(end)) & (end != 0)) for end in ends):
            return moment_by_parts(self, k, lo, hi, about)
        return super()._integrated_moment(k, lo, hi, about)

    def _knots(self, tails: Array, ndim: int) -> Array:
        knots = stack_knots([part._knots(tails, ndim) for part in self.children], ndim)
        return stack_knots([np.clip(knots, *self.support_ends())], ndim)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self.batch_shape or self._log_total < -3:
            return super()._rvs(size, rng)
        # Draw from f or g with even odds, and keep the draw with probability 1 − W or W.
        x = np.empty(size)
        todo = np.arange(x.size)
        while todo.size:
            from_g = rng.random(todo.size) < 0.5
            fresh = np.where(from_g, self.g._rvs(todo.shape, rng), self.f._rvs(todo.shape, rng))
            x.reshape(-1)[todo] = fresh
            todo = todo[(rng.random(todo.size) < self.w.mass_below(fresh)) != from_g]
        return x

    def passages(self) -> Sequence[Passage]:
        takeover = np.nan if self.w._unknown else self.w.lower_quantile(as_array(0.5))
        return [
            Passage(Role.BLENDED, hi=takeover, outside=Outside.REPLACED),
            Passage(Role.BLENDED, lo=takeover, outside=Outside.REPLACED),
            Passage(Role.UNSEEN),
        ]

    def start_values(self, data: Data) -> list[Start]:
        starts = []
        for band in _BANDS:
            lo, hi = data.quantile(np.array(band))
            middle = data.quantile(max(sum(band) / 2, 0.5))
            below = data.between(-np.inf, middle if band[1] < 1 else hi)
            starts += self._starts_of_parts([below, data, data.between(lo, hi)])[:2]
        with np.errstate(all="ignore"):
            return starts + step_starts(self.f, self.g, self.w, data)

    def degeneracy_tests(self, data: Data) -> list[Callable[[Mapping[str, Any]], Mask]]:
        # The weight is exempt: it may shrink to a step, and the likelihood stays bounded.
        own = partial(degenerate, (self.f, self.g), [data] * 2, rescaled=True)
        return [*super().degeneracy_tests(data), own]
