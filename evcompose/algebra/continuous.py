"""Splices whose density has no jump where one piece gives way to the next."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeGuard

import numpy as np
from scipy import special

from evcompose.algebra import composite
from evcompose.algebra.delegate import Delegate
from evcompose.algebra.pieces import Tail
from evcompose.algebra.splice import UNSCALED, Splice, on_splices
from evcompose.base.arrays import Array, Mask, as_array
from evcompose.base.errors import ModelError
from evcompose.base.sides import OUTERMOST, SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start
from evcompose.core.params import Derived, Param, child, constant
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.numerics.roots import solve_increasing
from evcompose.numerics.sorted_data import Data

# Shares of the bulk beyond a threshold, between which equal slopes are looked for.
_SCAN = special.expit(np.linspace(8, -14, 45))
_MOST_SWEEPS = 50
_ZERO = as_array(0.0)

NO_SMOOTH_JUNCTION = "There is no smooth junction: at no threshold do the bulks have equal slopes."


@node
class ContinuousSplice(Delegate):
    """A splice whose tail scales, and with `derivatives` its thresholds, are `Derived`.

    A chain of bulks has no tail, and its weights are derived instead.
    """

    splice: Splice = child()
    derivatives: int = 0
    near: tuple[float, ...] = ()

    @property
    def inner(self) -> Distribution:
        return self.splice

    def as_call(self) -> Call:
        options: dict[str, Any] = {"derivatives": self.derivatives} if self.derivatives else {}
        if self.near:
            options["near"] = self.near if self.near[1:] else self.near[0]
        return Call("Continuous", (self.splice,), options)

    def _with_derived(self) -> Self:
        if not (chain := self.splice).tails:
            if self.derivatives:
                chain = composite.with_equal_slopes(chain, self.near)._with_derived()
            return self._with(splice=composite.with_equal_densities(chain))
        splice = _with_equal_slopes(self.splice) if self.derivatives else self.splice
        tails = {side: _rescaled(t, _scale(splice, side)) for side, t in splice.tails.items()}
        rescaled = _with_tails(splice, tails)
        # The weights do not depend on the tails' scales, and they are the costly part.
        vars(rescaled).update(bulk_segments=splice.bulk_segments, log_weights=splice.log_weights)
        return self._with(splice=rescaled)

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        return self._tail_violations() if self.splice.tails else self._chain_violations()

    def _chain_violations(self) -> Iterator[tuple[Mask | bool, str]]:
        chain = self.splice
        for jump in composite.log_jumps(chain):
            yield (
                np.isinf(jump),
                "A bulk's density is zero or infinite at a threshold, so no weights make the two "
                "meet. Move the threshold, or use Reweight in place of Continuous.",
            )
        if self.derivatives and not self.lacks_data:
            # With every other value known, a threshold that is still NaN has no solution.
            values = (slot.value for bulk in chain.bulks for slot in bulk.model.slots)
            unknown = sum(np.isnan(value) for value in values if not isinstance(value, str))
            lost = sum(map(np.isnan, chain.thresholds))
            yield (
                (lost > 0) & (unknown <= sum(len(bulk.derived_ends) for bulk in chain.bulks)),
                NO_SMOOTH_JUNCTION + " Change the parameters, or use derivatives=0.",
            )

    def _tail_violations(self) -> Iterator[tuple[Mask | bool, str]]:
        for side, tail in self.splice.tails.items():
            lo, hi = self.splice.bulks[OUTERMOST[side]].model.support_ends()
            yield (
                hi == tail.u if side == "lower" else lo == tail.u,
                "The bulk has no density beside a threshold, so no tail scale matches it. Move the "
                "threshold inside its support, or leave out Continuous.",
            )
        derived = [getattr(t.excess, scale_name(t)) for t in self.splice.tails.values()]
        for scale in derived:
            yield (
                np.isinf(scale) | (scale == 0),
                "The bulk's density is zero or infinite at a threshold, so no tail scale matches "
                "it. Move the threshold, or leave out Continuous.",
            )
        if self.derivatives and not self.lacks_data:
            # With every other value known, a threshold that is still NaN has no solution.
            lost = sum(np.isnan(tail.u) for tail in self.splice.tails.values())
            unknown = sum(np.isnan(s.value) for s in self.slots if not isinstance(s.value, str))
            yield (
                (lost > 0) & (unknown == lost + sum(map(np.isnan, derived))),
                "At no threshold do the bulk and the tail have equal slopes. Change the tail "
                'index or the weights ("unscaled" usually has a solution), or use derivatives=0.',
            )

    @property
    def is_differentiable(self) -> bool:
        return _is_smooth_chain(self) and all(b.model.is_differentiable for b in self.splice.bulks)

    def start_values(self, data: Data) -> list[Start]:
        if not self.derivatives:
            return self.splice.start_values(data)
        if not (chain := self.splice).tails:
            even = np.linspace(0, 1, len(chain.bulks) + 1)[1:-1]
            return chain.with_takeovers(self.near or [*data.quantile(even)]).start_values(data)
        starts = []
        for share in (0.4, 0.1) if len(self.splice.tails) > 1 else (0.6, 0.25):
            lower, upper = data.quantile(share), data.quantile(1 - share)
            starts += _moved(self.splice, lower=lower, upper=upper).start_values(data)
        return starts


@constructor
def Continuous(model: Any, derivatives: int = 0, near: Any = None) -> Distribution:
    """Derive each tail's scale, or a chain's weights, so that the density has no jump.

    With φ the tail's probability and f the bulk's weighted density, a GPD tail gets σ = φ/f(u).
    In a chain of bulks with no tail, each is conditioned on its own stretch and the weights `phi`
    are derived. A derived parameter is reported in `params`, but is not free.

    Args:
        model: A splice with any bulk and any weights, or a model that holds one.
        derivatives: 1 also equates the slopes, which derives the threshold.
        near: The slopes of two bulks may be equal at several points. The threshold is the one
            nearest this number, which is a list for several thresholds. By default it is the one
            that shares the mass most evenly. A fit takes the best, whatever this says.

    Examples:
        >>> import evcompose as ec
        >>> chain = ec.Bulk(ec.Exponential(1)) ^ ec.Bulk(ec.Pareto(2))
        >>> print(round(ec.Continuous(chain, derivatives=1).params["u"], 6))
        3.0
    """
    if isinstance(derivatives, bool) or derivatives not in (0, 1):
        raise ModelError(f"derivatives must be 0 or 1, not {derivatives!r}.")
    points = () if near is None else near if isinstance(near, list | tuple) else [near]
    hints = tuple(constant(point, "near") for point in points)

    def wrap(part: Splice | ContinuousSplice) -> ContinuousSplice:
        splice, before = (part, 0) if isinstance(part, Splice) else (part.splice, part.derivatives)
        order = max(int(derivatives), before)
        if not splice.has_empirical_part and not all(p.has_density for p in splice.pieces):
            raise ModelError("Counts have no density to make continuous. Leave Continuous out.")
        if splice.has_empirical_part:
            raise ModelError("An empirical bulk has no density for a tail to meet. Use Bulk(KDE).")
        usable = order and not splice.tails and len(hints) == len(splice.thresholds)
        if hints and not (usable and np.isfinite(hints).all()):
            raise ModelError(
                "near is for a chain of bulks with derivatives=1, and takes one finite number for "
                "each threshold."
            )
        if splice.tails:
            splice = _with_tails(splice, {s: _marked(t, order) for s, t in splice.tails.items()})
        else:
            splice = _marked_chain(splice, order)
        # `on_splices` runs the checks once, on the whole model.
        kept = hints or getattr(part, "near", ())
        return ContinuousSplice._unchecked(splice=splice, derivatives=order, near=kept)

    return on_splices(model, "Continuous", wrap, Splice | ContinuousSplice)


def _is_smooth_chain(part: Distribution) -> TypeGuard[ContinuousSplice]:
    return isinstance(part, ContinuousSplice) and bool(part.derivatives) and not part.splice.tails


def smooth_chains(model: Distribution) -> list[ContinuousSplice]:
    """The nodes at which bulks meet with equal slopes, in the order of `nodes`."""
    return [*filter(_is_smooth_chain, model.nodes())]


def _on_smooth_chains(
    model: Distribution, change: Callable[[ContinuousSplice], Distribution]
) -> Distribution:
    changed = change(model) if _is_smooth_chain(model) else model
    return changed._map(None, lambda part: _on_smooth_chains(part, change))


def relaxed(model: Distribution) -> Distribution:
    """A named tree with the thresholds of its smooth chains free, so that they may have kinks."""

    def loosened(node: ContinuousSplice) -> Distribution:
        chain = node.splice.with_takeovers([Param(u.name) for u in node.splice.thresholds])
        return node._with(splice=chain, derivatives=0, near=())

    return _on_smooth_chains(model, loosened)


def with_near(model: Distribution, points: Sequence[tuple[float, ...]]) -> Distribution:
    """The model with these values of `near` for its smooth chains."""
    if [node.near for node in smooth_chains(model)] == [*points]:
        return model
    remaining = iter(points)
    return _on_smooth_chains(model, lambda node: node._with(near=next(remaining)))


def with_roots_of(other: Distribution, model: Distribution) -> Distribution:
    """The model with the choice among equal slopes that another form of it has."""
    return with_near(model, [node.near for node in smooth_chains(other)])


def scale_name(tail: Tail) -> str:
    """The parameter that continuity derives, or "" if the tail's family has no scale."""
    return getattr(tail.excess, "scale_parameter", None) or ""


def _rescaled(tail: Tail, scale: Any) -> Tail:
    return tail._with(excess=tail.excess._with(**{scale_name(tail): scale}))


def _with_tails(splice: Splice, tails: Mapping[str, Tail]) -> Splice:
    first, *middle, last = splice.pieces
    return splice._with(pieces=(tails.get("lower", first), *middle, tails.get("upper", last)))


def _moved(splice: Splice, **at: Array) -> Splice:
    """The splice with the thresholds of its tails at these points, by side."""
    return _with_tails(splice, {s: t._with(u=at[s]) for s, t in splice.tails.items() if s in at})


def _derived(value: Any, what: str) -> Derived:
    if value is None or isinstance(value, Derived):
        return value or Derived()
    if isinstance(value, Param) and value.value is None:
        return Derived(value.name)
    raise ModelError(f"Continuous derives {what}, so it cannot be fixed. Leave it out.")


def _marked_chain(chain: Splice, derivatives: int) -> Splice:
    """The chain with the slots that continuity determines marked as derived."""
    weights = chain.weights or (None,) * len(chain.thresholds)
    chain = chain.with_weights(tuple(_derived(weight, "a bulk's weight") for weight in weights))
    if not derivatives:
        return chain
    return chain.with_takeovers([_derived(u, "the threshold") for u in chain.thresholds])


def _marked(tail: Tail, derivatives: int) -> Tail:
    """The tail with the slots that continuity determines marked as derived."""
    if name := scale_name(tail):
        marked = _rescaled(tail, _derived(getattr(tail.excess, name), f"the tail's {name}"))
        unit = _unit(tail).named.opened()
        examples = {key: np.float64(domain.example) for key, domain in unit.domains.items()}
        with np.errstate(all="ignore"):
            if np.all(np.isfinite(unit.named.fill(examples).log_density(_ZERO))):
                u = _derived(tail.u, "the tail's threshold") if derivatives else tail.u
                return marked._with(u=u)
    raise ModelError(
        f"Continuous needs a tail family with a scale and a finite, positive density at 0, which "
        f"{tail.excess} is not. Use GPD, Exponential or Lomax."
    )


def _unit(tail: Tail) -> Distribution:
    """The law of the excess at scale 1."""
    return _rescaled(tail, np.float64(1)).excess


def _scale(splice: Splice, side: str) -> Array:
    """σ = φ g₁(0)/f(u), with g₁ the tail's density at scale 1 and f the weighted bulk density."""
    tail, bulk = splice.tails[side], splice.bulk_segments[OUTERMOST[side]]
    rescale, log_phi = splice.log_weights
    log_density = rescale + bulk.log_weight + bulk.law._without_leave_one_out.log_density(tail.u)
    return np.exp(log_phi[side] + _unit(tail).log_density(_ZERO) - log_density)


def _with_equal_slopes(splice: Splice) -> Splice:
    """The splice at the thresholds where the slopes agree. Fixed weights couple two of them."""
    coupled = len(splice.tails) > 1 and not all(isinstance(w, str) for w in splice.weights)
    if len(splice.tails) > 1:
        splice = _moved(splice, upper=splice.bulks[-1].model.upper_quantile(as_array(1e-9)))
    for _ in range(_MOST_SWEEPS):
        before = splice.thresholds
        for side in splice.tails:
            splice = _moved(splice, **{side: _equal_slope_point(splice, side)})
        first, last = splice.thresholds[0], splice.thresholds[-1]
        step = np.abs(last - before[-1]) / (last - first)
        if not coupled or not np.any(step > 1e-12):
            return splice
    # Thresholds that still move have not solved the equations.
    return _moved(splice, upper=np.where(step > 1e-8, np.nan, last)[()])


def _equal_slope_point(splice: Splice, side: str) -> Array:
    """The outermost u at which ±h′(u)/h(u) equals the tail's g′(0)/g(0), or NaN."""
    tail, sign = splice.tails[side], SIGNS[side]
    bulk, rule = splice.bulks[OUTERMOST[side]].model, splice.tail_weights[side]
    slope = _unit(tail)._score(_ZERO)
    if isinstance(bulk, Family) and len(splice.bulks) == 1 and str(rule) == UNSCALED:
        point = bulk._slope_point(-sign * slope / np.exp(_unit(tail).log_density(_ZERO)))
        if point is not None:
            return point

    def gap(u: Array) -> Array:
        return slope - sign * bulk._score(u) * _scale(_moved(splice, **{side: u}), side)

    shares = _SCAN.reshape(-1, *[1] * len(splice.batch_shape))
    grid = bulk.lower_quantile(shares) if side == "lower" else bulk.upper_quantile(shares)
    grid, gaps = np.broadcast_arrays(grid, gap(grid))
    crossing = gaps[:-1] * gaps[1:] < 0
    if not crossing.any():
        return np.full(gaps.shape[1:], np.nan)[()]
    last = len(crossing) - 1 - np.argmax(crossing[::-1], axis=0)[None]
    inner, outer = (np.take_along_axis(grid, i, 0)[0] for i in (last, last + 1))
    rising = sign * np.sign(np.take_along_axis(gaps, last + 1, 0)[0])
    step = 1e-6 * (outer - inner)

    def oriented(u: Array) -> tuple[Array, Array]:
        here = gap(u)
        return rising * here, rising * (gap(u + step) - here) / step

    u = solve_increasing(oriented, np.minimum(inner, outer), np.maximum(inner, outer))
    return np.where(crossing.any(axis=0) & (np.abs(gap(u)) < 1e-6), u, np.nan)[()]
