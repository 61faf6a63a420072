"""The atoms of a count in symbols: a mass for each whole k, at a place that is linear in k."""

from collections.abc import Callable

import attrs
import sympy as sp

from evcompose.families.formulas import Expr, binomial_sum
from evcompose.symbolic.facts import Facts

K = sp.Dummy("k", integer=True)


def summed(term: Expr, first: Expr, last: Expr) -> Expr:
    """The sum of a term over k, written out if it is short, and otherwise left as it is."""
    if (last - first).is_Integer and last - first < 3:
        return sp.Add(*(term.xreplace({K: first + i}) for i in range(last - first + 1)))
    index = sp.Dummy("k", integer=True)
    return sp.Sum(term.xreplace({K: index}), (index, first, last))


@attrs.frozen(eq=False)
class AtomSeries:
    """Masses at slope × k + shift, for each whole k from `first` to `last`.

    Attributes:
        mass: The mass, in `K`.
        running: A running sum of the masses, in `K`.
        ends: Its values before the first and at the last.
        power_sum: Σ kʲ × mass as a function of j, if that has a closed form.
        falling: Whether the slope is negative.
    """

    mass: Expr
    running: Expr
    ends: tuple[Expr, Expr]
    first: Expr
    last: Expr
    power_sum: Callable[[int], Expr] | None = None
    slope: Expr = sp.S.One
    shift: Expr = sp.S.Zero
    falling: bool = False

    def _running_at(self, k: Expr, facts: Facts) -> Expr:
        if k.is_infinite:
            return self.ends[k is sp.oo]
        before, inside = (
            (self.ends[0], k < self.first),
            (self.running.xreplace({K: k}), k < self.last),
        )
        return facts.resolve(sp.Piecewise(before, inside, (self.ends[1], True)))

    def _split(self, x: Expr, *, closed: bool) -> Expr:
        """The last k on one side of x: the lower side, unless the places fall."""
        y = (
            sp.oo * sp.sign(x) * (-1) ** self.falling
            if x.is_infinite
            else (x - self.shift) / self.slope
        )
        return sp.floor(y) if closed != self.falling else sp.ceiling(y) - 1

    def cdf(self, x: Expr, facts: Facts, *, closed: bool) -> Expr:
        running = self._running_at(self._split(sp.S(x), closed=closed), facts)
        return self.ends[1] - running if self.falling else running - self.ends[0]

    def mass_at(self, x: Expr) -> tuple[Expr, Expr]:
        """The mass at x, and the condition that x is one of the places."""
        k = (x - self.shift) / self.slope
        return self.mass.xreplace({K: k}), sp.And(
            sp.Eq(sp.floor(k), k), k >= self.first, k <= self.last
        )

    def moment(self, order: int) -> Expr:
        def power_sum(j: int) -> Expr:
            if not j:
                return self.ends[1] - self.ends[0]
            whole = (
                self.power_sum(j)
                if self.power_sum
                else summed(K**j * self.mass, self.first, self.last)
            )
            return self.slope**j * whole

        return sp.S(binomial_sum(order, self.shift, power_sum))

    def mapped(self, slope: Expr, shift: Expr, *, mirrored: bool) -> "AtomSeries":
        changes = {"slope": slope * self.slope, "shift": slope * self.shift + shift}
        return attrs.evolve(self, **changes, falling=self.falling != mirrored)

    def weighted(self, weight: Expr) -> "AtomSeries":
        own = self.power_sum
        return attrs.evolve(
            self,
            mass=weight * self.mass,
            running=weight * self.running,
            ends=(weight * self.ends[0], weight * self.ends[1]),
            power_sum=own and (lambda j: weight * own(j)),
        )

    def restricted(
        self, lo: Expr, hi: Expr, facts: Facts, closed: tuple[bool, bool]
    ) -> "AtomSeries":
        """The part between two points. `closed` says which of them belong to it."""
        splits = self._split(lo, closed=not closed[0]), self._split(hi, closed=closed[1])
        before, until = splits[:: -1 if self.falling else 1]
        first, last = sp.Max(before + 1, self.first), sp.Min(until, self.last)
        ends = self._running_at(before, facts), self._running_at(until, facts)
        own, power_sum = self.power_sum, None
        if own and last == self.last:
            # What is cut from the start is a finite sum.
            def power_sum(j: int) -> Expr:
                return own(j) - summed(K**j * self.mass, self.first, first - 1)

        return attrs.evolve(self, ends=ends, first=first, last=last, power_sum=power_sum)
