"""Whether some GPD fits a set of excesses, by a bootstrap that fits whole batches at once."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Seed
from evcompose.base.errors import DataError, EvcomposeError, suggest
from evcompose.base.limits import RANDOM_VALUES, REPLICATES
from evcompose.base.parallel import replicate
from evcompose.gof.exponential_scale import LawCells, tally
from evcompose.gof.statistics import TAIL, Statistic, pvalue
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import expm1_over, log1p_over
from evcompose.samples.gate import as_sample

# With fewer, a GPD of two parameters fits almost anything, and a test has no power.
LEAST_EXCESSES = 10

# The number of values in a batch of replicates, which then stays in the processor's cache.
_BATCH = 2**13
_NONE = Data(np.empty(0), np.empty(0))


class Excesses(NamedTuple):
    """Positive values `y`, ascending on the last axis, and their counts.

    With a `resolution` they are the midpoints of cells that are laid end to end from zero.
    """

    y: Array
    counts: Array
    resolution: float | None = None

    @classmethod
    def over(cls, threshold: float, data: Data, resolution: float | None) -> Self:
        """The excesses of `data`, over the first edge of a cell if they are rounded."""
        edge = cell_edge(threshold, data, resolution)
        beyond = data.between(edge, np.inf)
        return cls(beyond.x - edge, beyond.w, resolution)

    @property
    def k(self) -> int:
        return int(self.counts.sum())

    def fit(self, unseen: Data = _NONE) -> tuple[Array, Array]:
        """σ and ξ by Zhang and Stephens: the mean of θ = ξ/σ under its profile likelihood.

        Unlike maximum likelihood, it never puts the endpoint on the largest excess. `unseen` holds
        the limits of censored excesses, and with negative weights the points of late entry.
        """
        y, k = self.y, float(self.counts.sum())
        quartile = y[..., [np.searchsorted(np.cumsum(self.counts), math.floor(k / 4 + 0.5))]]
        largest = np.maximum(y[..., -1:], unseen.x.max(initial=0.0))
        # The grid holds the quantiles of their prior for θ.
        size = 20 + math.isqrt(round(k))
        grid = (np.sqrt(size / (np.arange(size) + 0.5)) - 1) / (3 * quartile) - 1 / largest

        def total(theta: Array, y: Array, w: Array) -> Array:
            """Σ w log(1 + θy)/θ at each θ, in blocks that stay in the processor's cache."""
            blocks = np.array_split(theta, min(theta.shape[-1], 1 + y.size * size // 2**16), -1)
            sums = [np.vecdot(log1p_over(b[..., None], y[..., None, :]), w) for b in blocks]
            return np.concatenate(sums, axis=-1)

        def profile(theta: Array) -> tuple[Array, Array]:
            """The best σ at each θ, and the log-likelihood there."""
            seen = total(theta, y, self.counts)
            sigma = (seen + (total(theta, unseen.x, unseen.w) if len(unseen) else 0.0)) / k
            return sigma, -k * np.log(sigma) - theta * seen

        theta = np.vecdot(special.softmax(profile(grid)[1], axis=-1), grid)[..., None]
        sigma = profile(theta)[0]
        return sigma, theta * sigma

    def cells(self) -> LawCells:
        """The excesses against their own fitted GPD."""
        (sigma, xi), half = self.fit(), (self.resolution or 0.0) / 2
        stop = log1p_over(xi, (self.y + half) / sigma)
        # The first cell starts at zero, whatever the last digits of its midpoint.
        lo = np.where(self.y < 2 * half, 0.0, self.y - half)
        return LawCells.from_above(self.counts, log1p_over(xi, lo / sigma) if half else stop, stop)


def cell_edge(threshold: float, data: Data, resolution: float | None) -> float:
    """The threshold, or for rounded data the first edge of a cell from it upward."""
    if resolution is None:
        return threshold
    edge = data.centre + resolution / 2
    return edge + resolution * math.ceil((threshold - edge) / resolution - 1e-6)


@np.errstate(all="ignore")
def tail_replicates(
    excesses: Excesses,
    statistics: Sequence[Statistic],
    n: int,
    random_state: Seed,
    n_jobs: int | None = None,
) -> Array:
    """The statistics, a column for each, of `n` samples from the GPD fitted to these excesses."""
    RANDOM_VALUES.check(excesses.k, "The sum of the weights")
    rows = min(n, max(_BATCH // excesses.k, 1))
    task = partial(_batch, *excesses.fit(), (rows, excesses.k), excesses.resolution, statistics)
    batches = replicate(task, math.ceil(n / rows), random_state, n_jobs, "Tail test")
    values = np.concatenate([b for b in batches if not isinstance(b, EvcomposeError)])[:n]
    # A draw that overflows cannot be refitted, and counts against rejection.
    return np.where(np.isnan(values), np.inf, values)


@np.errstate(all="ignore")
def _batch(
    sigma: Array,
    xi: Array,
    shape: tuple[int, int],
    resolution: float | None,
    statistics: Sequence[Statistic],
    rng: np.random.Generator,
) -> Array:
    y = sigma * expm1_over(xi, np.sort(rng.standard_exponential(shape)))
    if resolution is None:
        samples = [Excesses(y, np.ones(shape[1]))]
    else:
        # Each rounded sample has its own number of cells.
        rounded = map(Data.of, (np.floor(y / resolution) + 0.5) * resolution)
        samples = [Excesses(data.x, data.w, resolution) for data in rounded]
    every = (sample.cells() for sample in samples)
    return np.vstack([np.transpose([f(cells) for f in statistics]) for cells in every])


def check_tail_test(test: str) -> None:
    if test not in TAIL:
        raise DataError(f"There is no tail test {test!r}. {suggest(str(test), TAIL)}")


@np.errstate(all="ignore")
def tail_pvalue(
    excesses: Any, test: str = "tail_stein", n: int = 999, rng: Seed = None
) -> tuple[float, float]:
    """Test whether some GPD fits the excesses over a threshold that was chosen beforehand.

    Args:
        excesses: At least 10 positive values, or a `Sample` of them with whole weights or a
            resolution. A cell of rounded values that straddles zero is not in the tail.
        test: `"tail_stein"`, `"tail_outliers"`, `"tail_stability"` or `"tail_ad"`.
        n: The number of replicates.
        rng: A seed or a NumPy generator.

    Returns:
        The statistic and its p-value.
    """
    check_tail_test(test)
    sample, _ = as_sample(excesses)
    if sample.is_incomplete or sample.has_fractional_weights:
        raise DataError("A tail test needs excesses that are complete, and have whole weights.")
    if np.any(sample.values <= 0):
        raise DataError("Excesses must be positive. Pass x[x > u] - u.")
    tail = Excesses.over(0.0, tally(sample), sample.resolution)
    if tail.k < LEAST_EXCESSES:
        raise DataError(
            f"A tail test needs {LEAST_EXCESSES} excesses, but there are {tail.k}. "
            "Lower the threshold."
        )
    observed = float(TAIL[test](tail.cells()))
    replicates = tail_replicates(tail, [TAIL[test]], whole_number(n, "n", limit=REPLICATES), rng)
    return observed, pvalue(observed, replicates[:, 0])
