"""The law of a sum from its transform, by FFTs that are made for the points asked.

The axis is cut into windows. Terms above a window cannot add up to a point in it, so they are left
out, and a heavy tail needs no long grid. The others are tilted by e^(θx), which brings the mass in
the window up to where rounding does not reach it, and keeps what lies far beyond from wrapping
around. A window is narrowed until one θ serves all of it, and its grid is refined until two agree.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeAlias

import attrs
import numpy as np
from scipy import fft

from evcompose.base.arrays import Array, Complex, Mask, as_array
from evcompose.base.cached import cached_property
from evcompose.numerics.lattice import cell_masses, read_within_cells, spread

# Points and their masses.
Nodes: TypeAlias = tuple[Array, Array]
# A reading has a column for each point, and these rows. On a lattice the height is a mass.
BELOW, ABOVE, HEIGHT, ERROR = range(4)

# Two grids must agree to this share of the smaller tail. The error falls 256-fold at each
# refinement, so the finer one is usually right to eleven digits.
_TOLERANCE = 1e-9
# The finest grid takes about 0.1 s, and so does the longest lattice on which atoms stay exact.
_FEWEST_CELLS, _MOST_CELLS, _MOST_ATOMS = 2**8, 2**16, 2**19
# The period of the FFT, in lengths of the grid.
_PADDING = 4
# A window splits in four, at most so often: enough for a sum of 10⁸ terms.
_DEEPEST = 7
# Across a wider change of log probability, one tilt would leave no digit at either end.
_WIDEST = 60.0
_EPSILON = float(np.finfo(float).eps)
_LOG_UNDERFLOW = -740.0
# The tilts that are tried first, and the further tilts of Chernoff's bound on what wraps around.
# Both are in units of one over the grid's length.
_TILTS = np.concatenate([-(2.0 ** np.arange(24, -1, -1)), [0.0], 2.0 ** np.arange(25)])
_FURTHER = np.array([0.0, 2, 4, 6, 8, 10, 13, 17, 24])
# Terms are pooled between these shares of the grid's length, to choose a tilt quickly.
_POOLS = np.union1d(np.linspace(0, 1, 65), 2.0 ** np.arange(-40, 0, 1 / 3))
_POOLS = np.union1d(-_POOLS, _POOLS)
# An error in a tail probability that is too small to be worth a finer grid.
_NEGLIGIBLE: ContextVar[float] = ContextVar("negligible", default=0.0)
# If there is one, a window starts at zero, and its grid is fine enough for so many octaves.
# One tilt then serves all: it leaves e⁻²⁴ to wrap around, and magnifies rounding by only e⁶.
_SHARED_OCTAVES, _DAMPING = 8, -6.0


@contextmanager
def tolerating(error: float) -> Iterator[None]:
    """Within this, a probability may have such an absolute error, which takes far fewer grids.

    A law keeps its grids, so it must not outlive the context.
    """
    token = _NEGLIGIBLE.set(error)
    try:
        yield
    finally:
        _NEGLIGIBLE.reset(token)


class Transformed(Protocol):
    """A measure whose transform is a function of the transforms of some others, its terms.

    Attributes:
        total: Its whole mass.
        reach: How far below zero it has mass.
    """

    @property
    def total(self) -> float: ...

    @property
    def reach(self) -> float: ...

    def terms(self, cut: float, step: float) -> Sequence[Nodes]:
        """Each term up to `cut`, as nodes that integrate a polynomial on each cell of this step."""

    def transform(self, terms: Sequence[Complex], peaks: Sequence[Array]) -> tuple[Complex, Array]:
        """Its transform over a scale, and the log of that scale. The peaks bound the terms."""

    def escape(self, cut: float) -> float:
        """The mass that it loses when the terms end at `cut`."""

    def widest_step(self, x: float) -> float:
        """The widest step that cannot pass over its features near x."""


@attrs.frozen(eq=False, slots=False)
class _Grid:
    """The masses that one FFT gives, from a window outward on the side to which it was tilted.

    Attributes:
        start: The position of the first mass, in steps.
        noise: The error of a tail probability at each of the masses.
    """

    step: float
    start: int
    masses: Array
    noise: Array
    upper: bool
    exact: bool

    @cached_property
    def _beyond(self) -> Array:
        """The mass in all the cells above each, or else in all those below it."""
        cells = self.masses if self.exact else cell_masses(self.masses)
        order = slice(None, None, -1 if self.upper else 1)
        return as_array(np.append(0.0, np.cumsum(cells[order][:-1]))[order])

    def read(self, x: Array) -> tuple[Array, Array, Array]:
        """The tail probability, the height and the noise at each x."""
        position = x / self.step - self.start
        if self.exact:
            i = np.round(position).astype(np.intp)
            mass = np.where(self.masses[i] > 4 * self.noise[i], self.masses[i], 0.0)
            return self._beyond[i] + (0.0 if self.upper else self.masses[i]), mass, self.noise[i]
        density, within = read_within_cells(self.masses, position, upper=self.upper)
        i = position.astype(np.intp)
        return self._beyond[i] + within, density / self.step, self.noise[i]


@attrs.frozen(eq=False, slots=False)
class _Window:
    """The points from `lo` to `hi` above the least that the measure reaches, and their grids."""

    measure: Transformed
    lo: float
    hi: float
    lattice: float | None
    _grids: dict[int, _Grid] = attrs.field(factory=dict, init=False)

    @property
    def is_exact(self) -> bool:
        return self.lattice is not None and self.hi <= _MOST_ATOMS * self.lattice

    @cached_property
    def cut(self) -> float:
        """Where the terms end. That makes a jump, which must stay clear of the window."""
        margin = (self.hi - self.lo) / 8 + (self.lattice or 0.0) / 2
        return max(self.hi, self.measure.reach) + margin

    @cached_property
    def escape(self) -> float:
        return self.measure.escape(self.cut)

    @cached_property
    def _coarse_terms(self) -> Sequence[Nodes]:
        return self.measure.terms(self.cut, self.cut / _FEWEST_CELLS)

    @cached_property
    def _pooled(self) -> list[tuple[Array, Array, Array]]:
        """Of each term: a few points in units of the cut, their log masses, and further tilts."""
        pooled = []
        for x, masses in self._coarse_terms:
            pool = np.searchsorted(_POOLS, x / self.cut)
            total, moment = np.bincount(pool, masses), np.bincount(pool, masses * (x / self.cut))
            mean = moment[total > 0] / total[total > 0]
            pooled.append((mean, np.log(total[total > 0]), np.exp(np.outer(mean, _FURTHER))))
        return pooled

    def _log_masses(self, tilts: Array) -> Array:
        """The log of the tilted mass: a row for each tilt, and a column for each further one."""
        # These are upper bounds, so what underflows or cancels is raised and never taken for zero.
        peaks = [
            np.exp(np.outer(tilts, x) + logs) @ further + 1e-300 * bool(len(x))
            for x, logs, further in self._pooled
        ]
        values, log_scale = self.measure.transform(peaks, peaks)
        log_mass = np.log(np.maximum(values, 4 * _EPSILON)) + log_scale
        return np.where(np.isnan(log_mass), np.inf, log_mass)

    def _log_errors(self, tilts: Array) -> tuple[Array, Array]:
        """At each tilt, the log of the error in mid-window, and of a bound on the tail there."""
        log_mass = self._log_masses(tilts)
        lo, hi = ((end - self.measure.reach) / self.cut for end in (self.lo, self.hi))
        wrapped = np.min(log_mass - _FURTHER * (_PADDING - 1 + lo), axis=1)
        error = np.maximum(log_mass[:, 0] + math.log(_EPSILON), wrapped) - tilts * (lo + hi) / 2
        return error, log_mass[:, 0] - tilts * np.where(tilts > 0, lo, hi)

    @cached_property
    def _choice(self) -> tuple[float, bool]:
        """The tilt with the least error, and whether the tail on its side underflows."""
        if _NEGLIGIBLE.get():
            return _DAMPING, False
        tilts = _TILTS
        for _ in range(4):
            errors, bounds = self._log_errors(tilts)
            if bounds.min() < _LOG_UNDERFLOW:
                return float(tilts[np.argmin(bounds)]), True
            i = int(np.argmin(errors))
            best, near = float(tilts[i]), slice(max(i - 1, 0), i + 2)
            if np.ptp(errors[near]) < 3 or np.ptp(tilts[near]) < 3:
                break
            tilts = np.linspace(tilts[near][0], tilts[near][-1], 17)
        return best, False

    @property
    def is_too_wide(self) -> bool:
        tilt, underflows = self._choice
        return not underflows and abs(tilt) * (self.hi - self.lo) > _WIDEST * self.cut

    @cached_property
    def refinements(self) -> list[int]:
        """The numbers of cells to try. There is one, if it gives the exact answer."""
        tilt, underflows = self._choice
        if underflows or self.is_exact:
            return [0]
        needed = max(_FEWEST_CELLS, 2 * abs(tilt), self.cut / self.measure.widest_step(self.hi))
        # Very many terms add up to a narrow bell, whose mean and variance these differences give.
        logs = self._log_masses(np.array([tilt]))[0, :3]
        mean, variance = np.diff(logs)[0] / _FURTHER[1], np.diff(logs, 2)[0] / _FURTHER[1] ** 2
        if mean > 0.25 and variance > 0:
            needed = max(needed, 4 / math.sqrt(variance))
        first = math.ceil(math.log2(min(needed, _MOST_CELLS // 2)))
        return [2**power for power in range(first, _MOST_CELLS.bit_length())]

    def _tilted_masses(self, step: float, size: int) -> tuple[Array, float]:
        """One period of the tilted measure over its scale, and the log of that scale."""
        rate, spectra = self._choice[0] * step / self.cut, []
        coarse = self.is_exact or step == self.cut / _FEWEST_CELLS
        for x, masses in self._coarse_terms if coarse else self.measure.terms(self.cut, step):
            if self.is_exact or not len(x):
                index = np.round(x / step).astype(np.intp)
            else:
                first, masses = spread(x / step, masses)
                index = first + np.arange(len(masses))
            # A tilt is never chosen that would raise a mass beyond the floats.
            tilted = masses * np.exp(np.minimum(rate * index, 700.0))
            constant = not np.any(index[masses != 0])
            circle = np.bincount(index % size, tilted, 1 if constant else size)
            spectra.append(circle[:1] + 0j if constant else fft.rfft(circle))
        peaks = [np.asarray(z[:1].real, float) for z in spectra]
        values, log_scale = self.measure.transform(spectra, peaks)
        return fft.irfft(np.broadcast_to(values, size // 2 + 1)), float(log_scale[0])

    def _grid(self, cells: int) -> _Grid:
        step = self.cut / cells if cells else self.lattice or 0.0
        size = _PADDING * 2 ** max(math.ceil(math.log2(self.cut / step) - 1e-9), 6)
        tilted, log_scale = self._tilted_masses(step, size)
        rate, reach = self._choice[0] * step / self.cut, self.measure.reach
        start = -math.ceil(reach / step) - size // 32
        tilted = np.roll(tilted, -start)
        # Where the period ends there should be nothing, so what is there measures the error.
        floor = np.abs(tilted[-size // 32 :]).mean()
        first = math.floor((self.lo - reach) / step) - start - 4 if rate > 0 else 0
        stop = size if rate > 0 else math.ceil((self.hi - reach) / step) - start + 6
        factors = np.exp(log_scale - rate * (start + np.arange(first, stop)))
        noise = floor * min(self.cut / step, 1 + 1 / (abs(rate) + 1e-9)) * factors
        masses = tilted[first:stop] * factors
        return _Grid(step, start + first, masses, noise, rate > 0, self.is_exact)

    def read(self, x: Array, cells: int, known: Array) -> Array:
        """The reading of one grid, added to that of the other parts of the law."""
        (tilt, underflows), total = self._choice, self.measure.total
        if underflows:
            tail = height = noise = np.zeros(len(x))
        else:
            if cells not in self._grids:
                self._grids[cells] = self._grid(cells)
            if self.lattice is None or self.is_exact:
                tail, height, noise = self._grids[cells].read(x)
            else:
                # Atoms so close together are read from the smooth law that they trace out.
                tail, _, noise = self._grids[cells].read(x + self.lattice / 2)
                height = self._grids[cells].read(x)[1] * self.lattice
        tail = np.maximum(tail, 0.0) + (self.escape if tilt > 0 else 0.0)
        sides = [np.maximum(total - tail, 0.0), tail][:: 1 if tilt > 0 else -1]
        reading = known + np.array([*sides, np.maximum(height, 0.0), noise])
        by_difference = (reading[BELOW] < reading[ABOVE]) == (tilt > 0)
        reading[ERROR] += by_difference * np.minimum(tail, _EPSILON * total)
        return as_array(reading)


@attrs.frozen(eq=False, slots=False)
class Inversion:
    """A measure read at any points, with the grids that it has needed so far.

    Attributes:
        measure: What is read.
        lattice: The step of which its terms are all multiples, if there is one.
    """

    measure: Transformed
    lattice: float | None = None
    _windows: dict[tuple[float, float], _Window] = attrs.field(factory=dict, init=False)

    def read(self, x: Array, known: Array) -> Array:
        """`known`, plus its reading at these points, which lie within its reach.

        The accuracy that is sought is that of the sum.
        """
        unit, reach = self.lattice or 1.0, self.measure.reach
        distance = np.maximum(x + reach, reach / 1.5)
        # Rounding must not carry an atom on the end of a window into the next.
        octaves = np.ceil(np.log2(distance / unit - (0.25 if self.lattice else 0.0)))
        if coarse := bool(_NEGLIGIBLE.get()):
            octaves += (octaves.max() - octaves) % _SHARED_OCTAVES
        result = np.empty_like(known)
        for octave in np.unique(octaves):
            own, hi = octaves == octave, unit * 2.0**octave
            lo = 0.0 if coarse or (reach and hi / 2 < reach / 1.5) else hi / 2
            parent = np.full(np.count_nonzero(own), np.inf)
            result[:, own] = self._read_window(lo, hi, 0, x[own], known[:, own], parent)
        return result

    def _read_window(
        self, lo: float, hi: float, depth: int, x: Array, known: Array, parent_error: Array
    ) -> Array:
        window = self._windows.setdefault((lo, hi), _Window(self.measure, lo, hi, self.lattice))
        can_split = depth < _DEEPEST and hi - lo > 2 * (self.lattice or 0.0)
        if can_split and window.is_too_wide:
            return self._read_quarters(lo, hi, depth, x, known, parent_error)
        result, noisy = np.empty_like(known), np.zeros(len(x), bool)
        pending, before = np.arange(len(x)), None
        for cells in window.refinements:
            reading = window.read(x[pending], cells, known[:, pending])
            noise, tail = reading[ERROR].copy(), reading[:2].min(axis=0)
            # A narrower window is worth its cost as long as it lowers the error.
            lost = ~(noise - known[ERROR, pending] <= _TOLERANCE * tail + _NEGLIGIBLE.get())
            noisy[pending] = lost & can_split & ~(4 * noise > parent_error[pending])
            going = ~noisy[pending]
            if before is not None:
                gap, settled = _compare(reading, before, x[pending] + self.measure.reach, cells)
                reading[ERROR] += gap
                going &= ~settled
            result[:, pending] = reading
            pending, before = pending[going], reading[:, going]
            if not len(pending):
                break
        if noisy.any():
            own = x[noisy], known[:, noisy], result[ERROR, noisy]
            result[:, noisy] = self._read_quarters(lo, hi, depth, *own)
        return result

    def _read_quarters(
        self, lo: float, hi: float, depth: int, x: Array, known: Array, parent_error: Array
    ) -> Array:
        ends, result = np.linspace(lo, hi, 5), np.empty_like(known)
        quarters = np.searchsorted(ends[1:-1], x + self.measure.reach)
        for i in np.unique(quarters):
            own = quarters == i
            mine = x[own], known[:, own], parent_error[own]
            result[:, own] = self._read_window(ends[i], ends[i + 1], depth + 1, *mine)
        return result


def _compare(reading: Array, before: Array, distance: Array, cells: int) -> tuple[Array, Mask]:
    """How far two grids differ in the smaller tail, and where they agree well enough."""
    gaps, tail, noise = np.abs(reading - before), reading[:2].min(axis=0), 4 * reading[ERROR]
    gap = np.where(reading[BELOW] < reading[ABOVE], gaps[BELOW], gaps[ABOVE])
    # A density is a derivative, and so has a digit less. In a deep valley it need not have any.
    height = np.maximum(reading[HEIGHT], tail / distance)
    steady = gaps[HEIGHT] <= 10 * _TOLERANCE * height + noise * cells / distance
    return gap, steady & (gap <= _TOLERANCE * tail + noise) | (gap < _NEGLIGIBLE.get())
