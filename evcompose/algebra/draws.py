"""Drawing from a law that is one of several parts, chosen at random."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from evcompose.base.arrays import Array, Real

_Part: TypeAlias = tuple[Real, Callable[[tuple[int, ...], np.random.Generator], Array]]


def draw_parts(
    parts: Sequence[_Part], size: tuple[int, ...], rng: np.random.Generator, *, scalar: bool
) -> Array:
    """Draws from (probability, sampler) pairs. With scalar parameters none is drawn in vain."""
    uniform, result = rng.random(size), np.empty(size)
    start: Real = 0.0
    for i, (probability, sampler) in enumerate(parts, start=1):
        stop = start + probability if i < len(parts) else 1.0
        own = (start <= uniform) & (uniform < stop)
        if scalar:
            index = np.flatnonzero(own)
            result.reshape(-1)[index] = sampler(index.shape, rng)
        else:
            result = np.where(own, sampler(size, rng), result)
        start = stop
    return result
