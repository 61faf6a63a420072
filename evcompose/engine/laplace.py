"""The maximum of a marginal likelihood, with the effects integrated out by Laplace's method.

Newton's method finds the effects and the core parameters together. Between its runs, each spread
takes a step of Fellner and Schall, and the core is tilted by the gradient of the log determinant.
Where neither moves, the Laplace approximation is at its maximum in both.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain, islice
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.base.cached import cached_property
from evcompose.likelihood.joint import Expansion, JointLikelihood
from evcompose.numerics.arrowhead import Arrowhead

# The gain in ℓ that may be left at the end. Rounding, and the number of coefficients that share the
# gain, both grow with the problem, so this is multiplied by its size squared, up to a limit.
_TOLERANCE, _MOST_TOLERANCE = 1e-11, 1e-3
# Each value that crosses a jump of the density changes ℓ by about this much.
_TOLERANCE_OVER_JUMPS = 0.1
# While so much is to be gained for each coefficient, tail indices get this curvature for each unit.
_FAR, _DAMPING = 0.5, 6.0
_MOST_STEPS, _MOST_ROUNDS, _MOST_HALVINGS, _MOST_OWN_HALVINGS = 200, 100, 30, 6
# Spreads, in units of their predictors: the first that is tried, and one that is as good as zero.
# Tail indices start closer, since a level whose own falls to −1 has no regular maximum.
_FIRST_SPREAD, _FIRST_OF_TAIL_INDEX, NO_SPREAD = 0.3, 0.05, 1e-4


@attrs.frozen(eq=False, slots=False)
class Mode:
    """A point x of a joint likelihood, and the spreads in the units of their predictors."""

    joint: JointLikelihood
    x: Array
    spreads: Array
    converged: bool = False

    @classmethod
    def at(cls, joint: JointLikelihood, values: Mapping[str, Any]) -> "Mode":
        """From values by name. Effects and spreads may be missing."""
        spreads = []
        for name, slot, _, given in joint.effects.spreads:
            is_index = np.isfinite(joint.setting.domains[slot].regular)
            size = values.get(name, given) / joint.setting.units[slot]
            spreads.append(
                size if size > 0 else _FIRST_OF_TAIL_INDEX if is_index else _FIRST_SPREAD
            )
        return cls(joint, joint.point(values), np.array(spreads))

    @property
    def is_free(self) -> Mask:
        """Which spreads are estimated."""
        return np.isnan([spread.value for spread in self.joint.effects.spreads])

    def values(self) -> dict[str, Any]:
        return self.joint.values(self.x) | self.named(self.spreads)

    def named(self, spreads: Array) -> dict[str, Any]:
        """The free ones among these spreads, by name and in the units of the data."""
        triples = zip(self.joint.effects.spreads, spreads, self.is_free, strict=True)
        return {
            s.name: size * self.joint.setting.units[s.slot] for s, size, free in triples if free
        }

    def penalties(self, spreads: Array) -> Array:
        """The prior precision of each coordinate of x."""
        joint, found = self.joint, np.zeros(self.joint.size)
        for spread, size in zip(joint.effects.spreads, spreads, strict=True):
            found[joint.core + spread.places] = joint.effects.roughness[spread.places] / size**2
        return found

    @cached_property
    def penalty(self) -> Array:
        return self.penalties(self.spreads)

    @cached_property
    def expansion(self) -> Expansion:
        return self.joint.expansion(self.x)

    @cached_property
    def information(self) -> Arrowhead:
        return Arrowhead.of(self.expansion.information, self.joint.owners)

    @cached_property
    def precision(self) -> Arrowhead:
        """That of all of x."""
        return self.information.plus(self.penalty)

    @cached_property
    def given_core(self) -> Arrowhead:
        """The precision of the effects, if the core parameters were known."""
        return self.precision.without_first(self.joint.core)

    @cached_property
    def skew(self) -> Array:
        return self.joint.skew(self.x, self.given_core)

    @cached_property
    def shift(self) -> Array:
        """From the effects' mode to their mean, to first order."""
        return self.given_core.solve(self.skew)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood given the effects."""
        return self.joint(self.x)

    @property
    def marginal(self) -> float:
        """The log-likelihood with the effects integrated out, up to a constant."""
        log_prior = np.log(self.penalty[self.penalty > 0]).sum() - self.penalty @ self.x**2
        return float(self.loglik + (log_prior - self.given_core.log_determinant) / 2)

    def shares(self, precision: Arrowhead) -> Array:
        """How much of each coordinate the data decide, from 0 to 1."""
        return as_array(1 - self.penalty * precision.variances)

    def with_spreads(self, spreads: Array) -> "Mode":
        """The same point, whose derivatives need not be found again."""
        other = attrs.evolve(self, spreads=spreads)
        kept = ("expansion", "information", "loglik")
        vars(other).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return other


def settled(mode: Mode) -> Mode:
    """Iterate from a feasible point to the maximum of the marginal likelihood."""
    tolerance = min(_TOLERANCE * max(mode.joint.size, 20) ** 2, _MOST_TOLERANCE)
    tolerance = _TOLERANCE_OVER_JUMPS if mode.joint.has_jumps else tolerance
    tilt, share, before = np.zeros(mode.joint.size), 1.0, np.inf
    paces, steps = np.ones(len(mode.spreads)), np.zeros(len(mode.spreads))
    mode = _climbed(mode, tilt, tolerance / 10)
    if not mode.joint.effects.names or mode.loglik == -np.inf:
        return mode
    for _ in range(_MOST_ROUNDS):
        change = _tilt(mode) - tilt
        slope = mode.expansion.slope + tilt + change - mode.penalty * mode.x
        left = 0.0 if mode.joint.has_jumps else float(slope @ mode.precision.solve(slope)) / 2
        last, (slopes, steps) = steps, _spread_steps(mode)
        # Steps that shrink by a steady ratio add up to a known sum, so they can be taken at once.
        ratio = np.divide(steps, last, out=np.zeros(len(steps)), where=last != 0)
        paces = np.clip(paces / np.maximum(1 - ratio, 0.25), 0.1, 50.0)
        moves = np.maximum(np.clip(paces * steps, -1.5, 0.7), np.log(NO_SPREAD / mode.spreads))
        if left + np.abs(slopes) @ np.abs(moves) < tolerance:
            return mode
        # A tilt that swings to and fro is followed ever less.
        share, before = (share / 2 if left > max(before, 1.0) else min(1.5 * share, 1.0)), left
        change *= share / max(1.0, np.abs(mode.precision.solve(change)).max() / 0.2)
        for length in (1.0, 0.3, 0.1):
            spreads = np.maximum(mode.spreads * np.exp(length * moves), NO_SPREAD)
            if (
                found := _climbed(
                    mode.with_spreads(spreads), tilt + length * change, tolerance / 10
                )
            ).converged:
                break
        else:
            break
        mode, tilt, paces = found, tilt + length * change, paces * length
    return attrs.evolve(mode, converged=False)


def _tilt(mode: Mode) -> Array:
    """The gradient of −½ log det in the core parameters, as the effects follow them."""
    tilt = mode.skew - mode.expansion.information @ mode.shift
    return np.where(np.arange(len(tilt)) < mode.joint.core, tilt, 0.0)


def _spread_steps(mode: Mode) -> tuple[Array, Array]:
    """The marginal likelihood's slope in the log of each spread, and a step to null it."""
    squares, shares = (
        mode.penalty * mode.x * (mode.x + 2 * mode.shift),
        mode.shares(mode.given_core),
    )
    places = [mode.joint.core + spread.places for spread in mode.joint.effects.spreads]
    seen, expected = (np.array([each[own].sum() for own in places]) for each in (squares, shares))
    slopes = (seen - expected) * mode.is_free
    steps = np.log(seen / expected) / 2
    return slopes, np.where((seen > 0) & (expected > 0) & mode.is_free, steps, np.sign(slopes) / 2)


def _climbed(mode: Mode, tilt: Array, tolerance: float) -> Mode:
    """The maximum over x of the penalised log-likelihood plus tilt · x.

    The tilt is only a tangent, so it is made to level off within one unit of the start.
    """
    start, brake = mode.x, np.abs(tilt)

    def height(at: Mode) -> float:
        return float(
            at.loglik + (tilt - at.penalty * at.x / 2) @ at.x - brake @ (at.x - start) ** 2 / 2
        )

    joint, jumps = mode.joint, mode.joint.has_jumps
    for _ in range(_MOST_STEPS if mode.loglik > -np.inf else 0):
        slope = mode.expansion.slope + tilt - mode.penalty * mode.x - brake * (mode.x - start)
        # The damping keeps each level's step within one unit, and fades with the slope.
        damping = mode.precision.norms(slope) + brake
        step = mode.precision.plus(damping).solve(slope)
        if (gain := float(slope @ step) / 2) < tolerance:
            return _judged(mode, converged=True)
        if gain > _FAR * joint.size:
            # A tail index that ran ahead would put an end point just beside the data.
            damping += _DAMPING * gain / joint.size * joint.tail_indices
            step = mode.precision.plus(damping).solve(slope)
        trials = (
            Mode(joint, mode.x + step / 2**k, mode.spreads)
            for k in range(_MOST_OWN_HALVINGS if jumps else _MOST_HALVINGS)
        )
        better = _first_above(height(mode), height, islice(trials, 2))
        if better is None:
            # One level that is near its end point must not hold all the others back.
            own = _level_by_level(mode, slope, damping)
            better = _first_above(max(height(own), height(mode)), height, islice(trials, 3))
            better = better or _first_above(height(mode), height, chain([own], trials))
        if better is None or (jumps and height(better) < height(mode) + tolerance):
            # Rounding, or a jump of the density, is all that stands in the way.
            return _judged(mode, converged=jumps or gain < 1e-4 + 100 * tolerance)
        mode = better
    return _judged(mode, converged=False)


def _first_above(
    least: float, height: Callable[[Mode], float], trials: Iterable[Mode]
) -> Mode | None:
    return next((trial for trial in trials if height(trial) > least), None)


def _level_by_level(mode: Mode, slope: Array, damping: Array) -> Mode:
    """With all that is shared held, the levels are independent, so each takes its own step."""
    joint, own = mode.joint, mode.joint.owners >= 0
    step = mode.precision.plus(damping).without_first(len(mode.precision.shared)).solve(slope)
    owners = np.where(own, joint.owners, 0)

    def heights(x: Array) -> Array:
        found = joint.by_level(x)
        return found - np.bincount(owners, own * mode.penalty * x**2 / 2, len(found))

    before = heights(mode.x)
    for _ in range(_MOST_OWN_HALVINGS if own.any() else 0):
        if not (worse := ~(heights(mode.x + step) >= before)[owners] & own).any():
            break
        step = np.where(worse, step / 2, step)
    else:
        step = np.where((heights(mode.x + step) >= before)[owners], step, 0.0)
    return Mode(joint, mode.x + step, mode.spreads)


def _judged(mode: Mode, *, converged: bool) -> Mode:
    vars(mode)["converged"] = bool(converged)
    return mode
