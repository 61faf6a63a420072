"""Where a law may have atoms.

A law names the places, and gives the mass at any of them with `mass_at`. A place need not have
mass, so the places can be named while the parameters are still free, and there may be no end of
them.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.numerics.series import summation_rule

# So many places from the start of an endless run show how all of them are spaced.
_SHOWN = 32
# Up to this many terms between two cuts are summed one by one, whether or not they are smooth,
# unless that makes too many in all.
_LONGEST_BLOCK, _MOST_TERMS = 4096, 2**20
# A step is looked for among the decimals with so many places, and then among simple fractions.
_MOST_DECIMALS, _MOST_FRACTIONS, _LARGEST_DENOMINATOR = 9, 100, 1000
_ROUNDING = 4 * float(np.finfo(float).eps)


@np.errstate(all="ignore")
def shortened(x: Real) -> Array:
    """The values with as few digits as data usually have."""
    decimals = np.clip(9 - np.floor(np.log10(np.abs(x))), -22, 22)
    # Up to 10²² a power of ten is exact, so only the last step rounds.
    unit = 10.0 ** np.abs(decimals)
    return as_array(
        np.where(decimals < 0, np.round(x / unit) * unit, np.round(x * unit) / unit)[()]
    )


@np.errstate(all="ignore")
def tidied(x: Array, size: Real) -> Array:
    """x, but that 0.1 + 0.2 is 0.3. `size` is that of the numbers from which it was computed."""
    short = np.where(np.abs(x) <= _ROUNDING * size, 0.0, shortened(x))
    return np.where((np.abs(short - x) <= _ROUNDING * size / 2) & np.isfinite(x), short, x) + 0.0


def _itself(k: Array) -> Array:
    return k + 0.0


@attrs.frozen(eq=False)
class Run:
    """Places in ascending order, numbered by the whole numbers from `first` to `last`.

    Attributes:
        place: The place that has each number.
        number: The number of the place nearest each x, as if the run had no ends.
        first: The first number, which may be −∞.
        last: The last number, which may be ∞.
        regular: Whether the masses follow a formula, so that a few can stand for many in a sum.
    """

    place: Function
    number: Function
    first: float = -math.inf
    last: float = math.inf
    regular: bool = True

    @classmethod
    def of(cls, places: Array) -> "Run":
        """The run of these ascending places."""
        middles = places[:-1] / 2 + places[1:] / 2

        def place(k: Array) -> Array:
            return as_array(places[np.nan_to_num(k).astype(int)])

        def number(x: Array) -> Array:
            return np.asarray(np.searchsorted(middles, x), float)

        return cls(place, number, 0, len(places) - 1, regular=False)

    @classmethod
    def of_multiples(cls, step: Fraction | float) -> "Run":
        """Every multiple of a step. Those of a fraction are the floats that their digits spell."""
        over, under = step.as_integer_ratio() if isinstance(step, Fraction) else (step, 1)
        if over == under:
            return cls(_itself, np.round)
        return cls(lambda k: k * over / under + 0.0, lambda x: np.round(x * under / over))

    def nearest(self, x: Real) -> Array:
        """The number of the place nearest x."""
        return np.clip(self.number(as_array(x)), self.first, self.last)

    def last_up_to(self, x: Real) -> Array:
        """The number of the last place at or below x, or `first` − 1 if there is none."""
        k = self.nearest(x)
        return as_array(k - (self.place(k) > x))

    def within(self, lo: Real, hi: Real) -> "Run":
        """The places that may lie in (lo, hi]. An end that is unknown excludes none."""
        before, last = (np.where(np.isnan(x), np.nan, self.last_up_to(x)) for x in (lo, hi))
        first = float(np.fmax(np.min(before) + 1, self.first))
        return attrs.evolve(self, first=first, last=float(np.fmin(np.max(last), self.last)))

    def mapped(self, outward: Function, inward: Function, *, mirrored: bool) -> "Run":
        """The images of the places. Under a mirror, number k becomes number −k."""
        sign = -1 if mirrored else 1
        first, last = sorted((sign * self.first, sign * self.last))

        def place(k: Array) -> Array:
            return outward(self.place(sign * k))

        def number(x: Array) -> Array:
            return sign * self.number(inward(x))

        return Run(place, number, first, last, self.regular)

    def sample(self) -> Array:
        """All its places, or enough of them to show their spacing."""
        first, last = self.first, self.last
        if self.regular:
            first = max(first, min(0, last - _SHOWN))
            last = min(last, first + _SHOWN)
        return self.place(np.arange(first, last + 1))


@attrs.frozen(eq=False, slots=False)
class Atoms:
    """The places at which a law may have mass.

    Attributes:
        points: Single places, which the model's structure marks out. Each may be an array, or NaN
            while a parameter that it depends on is free.
        runs: The places that come in numbers, such as the counts or the values of a sample.
    """

    points: tuple[Real, ...] = ()
    runs: tuple[Run, ...] = ()

    @classmethod
    def on(cls, run: Run, lo: Real = -np.inf, hi: Real = np.inf) -> "Atoms":
        """The places of a run from lo to hi, with both ends."""
        return cls(runs=(run,)).within(np.nextafter(lo, -np.inf), hi)

    def __bool__(self) -> bool:
        return bool(self.points or self.runs)

    def __or__(self, other: "Atoms") -> "Atoms":
        if not (self and other):
            return self or other
        known = [x for x in self.points if not np.ndim(x)]
        points = (*self.points, *(x for x in other.points if np.ndim(x) or x not in known))
        runs: dict[object, Run] = {}
        for run in (*self.runs, *other.runs):
            same = runs.get(run.place, run)
            first, last = min(run.first, same.first), max(run.last, same.last)
            runs[run.place] = attrs.evolve(run, first=first, last=last)
        return Atoms(points, tuple(runs.values()))

    @property
    def modelled(self) -> "Atoms":
        """Those that the model gives, without the values of an empirical part."""
        return Atoms(self.points, tuple(run for run in self.runs if run.regular))

    def within(self, lo: Real, hi: Real) -> "Atoms":
        """Those that may lie in (lo, hi]."""
        if not self:
            return self
        points = (x for x in self.points if not np.all((x <= lo) | (x > hi)))
        runs = (run.within(lo, hi) for run in self.runs)
        return Atoms(tuple(points), tuple(run for run in runs if run.first <= run.last))

    def near(self, x: Real, reach: int = 0) -> Iterator[Real]:
        """Each point, and of each run the place nearest x and `reach` more on either side."""
        yield from self.points
        for run in self.runs:
            k = run.nearest(x)
            for step in range(reach, -reach - 1, -1):
                yield run.place(np.clip(k + step, run.first, run.last))

    def hold(self, x: Real) -> Mask:
        """Whether x is one of the places."""
        found = np.zeros(np.shape(x), bool)
        with np.errstate(all="ignore"):
            for place in self.near(x):
                found = found | (place == x)
        return found & np.isfinite(x)

    def snapped(self, x: Array, size: Real) -> Array:
        """x, but on a place if it is within the rounding of a sum of numbers of that size."""
        for place in self.near(x):
            x = np.where(np.abs(x - place) <= _ROUNDING * size, place, x)
        return x

    # What follows needs places that are not arrays.

    @property
    def count(self) -> float:
        return len(self.points) + sum(run.last - run.first + 1 for run in self.runs)

    def listed(self) -> Array:
        """All the places in ascending order. They must be few enough."""
        places = (run.place(np.arange(run.first, run.last + 1)) for run in self.runs)
        return np.unique(np.concatenate([np.array(self.points, float), *places]))

    def rule(self, cuts: Array) -> tuple[Array, Array]:
        """Places in (cuts[0], cuts[-1]], and weights with which they stand for all in a sum.

        The terms of the sum must be smooth between cuts that have thousands of places between them.
        """
        x = np.array([at for at in self.points if cuts[0] < at <= cuts[-1]], float)
        weights = np.ones(len(x))
        for i, run in enumerate(self.runs):
            ends = np.unique(run.last_up_to(cuts))
            few = np.diff(ends)[np.diff(ends) <= _LONGEST_BLOCK].sum() < _MOST_TERMS
            numbers, own = summation_rule(ends, _LONGEST_BLOCK * few if run.regular else math.inf)
            places = run.place(numbers)
            new = ~Atoms(self.points, self.runs[:i]).hold(places)
            x, weights = np.append(x, places[new]), np.append(weights, own[new])
        order = np.argsort(x, kind="stable")
        return x[order], weights[order]

    @cached_property
    def _sample(self) -> Array:
        places = [*map(np.ravel, self.points), *(run.sample() for run in self.runs)]
        return np.unique(np.concatenate([np.empty(0), *places]))

    @property
    def are_whole(self) -> bool:
        return not np.any(self._sample % 1 != 0)

    @cached_property
    def step(self) -> Fraction | float | None:
        """The longest step of which every place is a multiple, or `None` if there is none."""
        sizes = np.abs(self._sample[self._sample != 0])
        if not len(sizes) or not np.isfinite(sizes).all():
            return None
        for decimals in range(_MOST_DECIMALS + 1):
            scaled = sizes * 10**decimals
            if scaled.max() < 1e12 and np.all(abs(scaled - scaled.round()) <= _ROUNDING * scaled):
                return Fraction(int(np.gcd.reduce(scaled.round().astype(int))), 10**decimals)
        if len(sizes) > _MOST_FRACTIONS:
            return None
        ratios = sizes / sizes.min()
        simple = [Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR) for ratio in ratios]
        parts = math.lcm(*(fraction.denominator for fraction in simple))
        exact = np.allclose(np.array(simple, float), ratios, _ROUNDING, 0)
        return float(sizes.min() / parts) if exact and parts <= _LARGEST_DENOMINATOR else None


NO_ATOMS = Atoms()
WHOLE_NUMBERS = Run.of_multiples(1.0)
