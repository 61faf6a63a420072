"""What makes the components of a mixture fit reliably: starts, order, and no collapse."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from evcompose.base.arrays import Array
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start, named
from evcompose.core.params import Param
from evcompose.families.point_mass import PointMass
from evcompose.numerics.sorted_data import Data

# The first part's share of the sorted data, in one start after another. The rest share equally.
_FIRST_SHARES = (None, 0.8, 0.2, 0.95)
_FEWEST_VALUES = 5


def partitions(parts: Sequence[Distribution], reach: Sequence[Data]) -> Iterator[Sequence[Data]]:
    """Ways to deal the data out to the parts, each of which gives a start."""
    spread = [
        i for i, part in enumerate(parts) if not isinstance(part, PointMass) and len(reach[i])
    ]
    if len(spread) < 2:
        yield reach
        return
    pool = Data.of(np.concatenate([reach[i].x for i in spread]))
    index = {i: np.searchsorted(pool.x, reach[i].x) for i in spread}
    counts = np.zeros(len(pool))
    for i in spread:
        counts[index[i]] = reach[i].w
    rank = (np.cumsum(counts) - counts / 2) / counts.sum()

    # By rank from either end, and from the middle outward for parts that differ in width.
    alike = len({str(parts[i].unnamed) for i in spread}) == 1
    orders = [rank, np.abs(2 * rank - 1)] + ([] if alike else [1 - rank])
    for order in orders:
        for first in _FIRST_SHARES if order is rank else _FIRST_SHARES[:2]:
            cuts = np.linspace(first or 1 / len(spread), 1, len(spread))[:-1]
            owner = np.searchsorted(cuts, order)
            # Every part keeps a trace of every value, so that none is left without data.
            claims = {i: 1e-4 + (owner[index[i]] == k) for k, i in enumerate(spread)}
            total: Array = sum(np.bincount(index[i], claims[i], len(pool)) for i in spread)
            yield [
                Data(data.x, data.w * claims[i] / total[index[i]]) if i in claims else data
                for i, data in enumerate(reach)
            ]


def collapsed(
    parts: Sequence[Distribution], reach: Sequence[Data], values: Mapping[str, Array]
) -> Array:
    """Where a part with free parameters has 99% of its mass on a handful of distinct values."""
    spread = [(p, d) for p, d in zip(parts, reach, strict=True) if not isinstance(p, PointMass)]
    result = np.False_
    for part, data in spread:
        if part.free:
            law = part.fill(values)
            lo, hi = law.lower_quantile(0.005), law.upper_quantile(0.005)
            held = np.searchsorted(data.x, hi, "right") - np.searchsorted(data.x, lo)
            narrow = hi - lo < data.spread
            result = result | (narrow & (held < np.clip(len(data) // 4, 2, _FEWEST_VALUES)))
    return result


def in_order(
    parts: Sequence[Distribution], weights: Sequence[Any], values: Mapping[str, float]
) -> Start:
    """The changes to fitted values that sort interchangeable parts by their medians."""
    known = [values[w.name] if isinstance(w, Param) else w for w in weights]
    shares = [*known, 1 - sum(known)]
    free = [*(isinstance(weight, Param) for weight in weights), True]
    groups = defaultdict(list)
    for i, part in enumerate(parts):
        if part.free and free[i]:
            groups[str(part.unnamed)].append(i)

    changes: Start = {}
    for members in (group for group in groups.values() if len(group) > 1):
        ranked = sorted(members, key=lambda i: float(parts[i].fill(values).lower_quantile(0.5)))
        for place, source in zip(members, ranked, strict=True):
            names = zip(parts[place].free, parts[source].free, strict=False)
            changes |= {name: values[other] for name, other in names}
            changes |= named(weights[place : place + 1], [shares[source]][: len(weights) - place])
    return changes
