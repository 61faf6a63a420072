"""Gauss rules for blocks of sorted data, which make a sum over any window cost O(log n).

A block of 2ˡ values is replaced by five weighted points with the same first ten moments. A window
is then covered by its own values near each end, where a log density may be singular, and by ever
larger blocks toward its middle, each at least its own length away from both ends.
"""

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index

# Five points are exact to degree nine, which is ample one block length away from a singularity.
_POINTS = 5
# Each block costs an eigenvalue problem, so long data begin with longer blocks.
_MOST_BLOCKS = 4096
# A window keeps a block clear of each end, so a level with fewer would hardly be used.
_FEWEST_BLOCKS = 8
# So many values stay in the processor's cache through all the steps.
_AT_ONCE = 10_000


def _gauss_rules(x: Array, w: Array) -> tuple[Array, Array]:
    """The Gauss rule of each row's discrete measure: Lanczos steps, then Golub and Welsch."""
    lo, hi = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    total = w.sum(axis=1, keepdims=True)
    z = (x - lo) / np.maximum(hi - lo, 1e-300)
    jacobi = np.zeros((len(x), _POINTS, _POINTS))
    previous, vector, norm = np.zeros_like(z), np.sqrt(w / total), np.zeros_like(total)
    for i in range(_POINTS):
        jacobi[:, i, i] = np.vecdot(z * vector, vector)
        if i + 1 < _POINTS:
            rest = (z - jacobi[:, i, i, None]) * vector - norm * previous
            norm = np.sqrt(np.vecdot(rest, rest))[:, None]
            previous, vector = vector, rest / np.maximum(norm, 1e-300)
            jacobi[:, i + 1, i] = norm[:, 0]
    nodes, vectors = np.linalg.eigh(jacobi)
    return np.clip(lo + (hi - lo) * nodes, lo, hi), total * vectors[:, 0, :] ** 2


@attrs.frozen(eq=False)
class Condensed:
    """The data, followed by the rules of each level. `levels` holds (block length, offset)."""

    x: Array
    w: Array
    levels: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, x: Array, w: Array) -> "Condensed":
        length = max(16, -(-len(x) // _MOST_BLOCKS))
        xs, ws, levels, per_block = [x], [w], list[tuple[int, int]](), length
        while (blocks := len(x) // length) >= _FEWEST_BLOCKS:
            rows = (a[-1][: blocks * per_block].reshape(blocks, per_block) for a in (xs, ws))
            parts = (np.array_split(a, 1 + a.size // _AT_ONCE) for a in rows)
            nodes, weights = map(np.concatenate, zip(*map(_gauss_rules, *parts), strict=True))
            levels.append((length, sum(map(len, xs))))
            xs.append(nodes.ravel())
            ws.append(weights.ravel())
            length, per_block = 2 * length, 2 * _POINTS
        return cls(np.concatenate(xs), np.concatenate(ws), tuple(levels))

    def cover(self, start: Index, stop: Index) -> list[tuple[Index, Index]]:
        """Ranges of `x` and `w` that together stand for the values from `start` to `stop`."""
        ranges = []
        # Values, and then blocks of one level, from a to b are still to be covered.
        a, b, length, offset, points = start, stop, 1, 0, 1
        for next_length, next_offset in self.levels:
            next_a, next_b = -(-start // next_length) + 1, stop // next_length - 1
            ratio = next_length // length
            left = np.minimum(next_a * ratio, b)
            right = np.maximum(next_b * ratio, left)
            for i, j in ((a, left), (right, b)):
                ranges.append((offset + points * i, offset + points * j))
            a, b, length, offset, points = next_a, next_b, next_length, next_offset, _POINTS
        return [*ranges, (offset + points * a, offset + points * b)]
