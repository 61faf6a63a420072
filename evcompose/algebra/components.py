"""What makes the components of a mixture fit reliably: starts, order, and no degeneracy."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from evcompose.base.arrays import Mask, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start, named
from evcompose.core.params import Param
from evcompose.families.point_mass import PointMass
from evcompose.numerics.sorted_data import Data

# The first part's share of the sorted data, in one start after another. The rest share equally.
_FIRST_SHARES = (None, 0.8, 0.2, 0.95)
_FEWEST_VALUES = 5


def partitions(parts: Sequence[Distribution], shares: Sequence[Data]) -> Iterator[Sequence[Data]]:
    """Ways to divide the data among the parts, each of which gives a start."""
    active = [i for i, p in enumerate(parts) if not isinstance(p, PointMass) and len(shares[i])]
    if len(active) < 2:
        yield shares
        return
    pool = Data.of(np.concatenate([shares[i].x for i in active]))
    index = {i: np.searchsorted(pool.x, shares[i].x) for i in active}
    counts = np.zeros(len(pool))
    for i in active:
        counts[index[i]] = shares[i].w
    rank = (np.cumsum(counts) - counts / 2) / counts.sum()

    # By rank from either end, and from the middle outward for parts that differ in width.
    alike = len({str(parts[i].unnamed) for i in active}) == 1
    orders = [rank, np.abs(2 * rank - 1)] + ([] if alike else [1 - rank])
    for order in orders:
        for first in _FIRST_SHARES if order is rank else _FIRST_SHARES[:2]:
            cuts = np.linspace(first or 1 / len(active), 1, len(active))[:-1]
            owner = np.searchsorted(cuts, order)
            # Every part keeps a trace of every value, so that none is left without data.
            claim = {i: 1e-4 + (owner[index[i]] == k) for k, i in enumerate(active)}
            total = np.sum([np.bincount(index[i], claim[i], len(pool)) for i in active], axis=0)
            yield [
                Data(data.x, data.w * claim[i] / total[index[i]]) if i in claim else data
                for i, data in enumerate(shares)
            ]


def degenerate(
    parts: Sequence[Distribution],
    shares: Sequence[Data],
    values: Mapping[str, Any],
    *,
    rescaled: bool = False,
) -> Mask:
    """Where a part with free parameters has 99% of its mass on a handful of distinct values.

    If the parts are `rescaled`, one whose mass lies away from every value may still describe the
    data by its far tail, and is not degenerate.
    """
    result, tail = np.asarray(False), as_array(0.005)
    for part, data in zip(parts, shares, strict=True):
        if part.free and not isinstance(part, PointMass):
            law = part.fill(values)
            lo, hi = law.lower_quantile(tail), law.upper_quantile(tail)
            held = np.searchsorted(data.x, hi, "right") - np.searchsorted(data.x, lo)
            narrow = hi - lo < data.spread
            if rescaled:
                narrow &= data.x.searchsorted(2 * lo - hi) < data.x.searchsorted(
                    2 * hi - lo, "right"
                )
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
        medians = {i: float(parts[i].fill(values).lower_quantile(as_array(0.5))) for i in members}
        ranked = sorted(members, key=medians.__getitem__)
        for place, source in zip(members, ranked, strict=True):
            names = zip(parts[place].free, parts[source].free, strict=False)
            changes |= {name: values[other] for name, other in names}
            changes |= named(weights[place : place + 1], [shares[source]][: len(weights) - place])
    return changes
