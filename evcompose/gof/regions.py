"""Where a law has a GPD tail, read from its tree."""

from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Real, as_array
from evcompose.base.sides import SIGNS
from evcompose.core.descent import Place, descend
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.core.passages import Map, Outside, Role
from evcompose.families.gpd import GPD
from evcompose.families.gpd_case import GPDCase
from evcompose.numerics.roots import bisect


class Region(NamedTuple):
    """The values beyond a threshold.

    Attributes:
        start: The threshold, times −1 for a lower tail, so that outward is always upward.
        gpd: The node whose GPD the excesses follow, or `None` where they follow something more
            involved: a GPD that is cut off, blended, mixed with another part, raised to a power or
            put on another scale.
    """

    start: Real
    gpd: Distribution | None


@np.errstate(all="ignore")
def find_tail(law: Distribution, sign: int) -> Region | None:
    """The GPD tail of a filled tree on one side. Its start is NaN if a free value moves it.

    Of several, as in a mixture, it is the outermost.
    """
    facing = (p for p in descend(law) if not p.parts and SIGNS[p.side("upper")] == sign)
    regions = [region for place in facing if (region := _seen_from_root(place))]
    if len(regions) < 2:
        return regions[0] if regions else None
    return Region(np.max([region.start for region in regions]), None)


def tail_sides(law: Distribution) -> list[str]:
    """The sides on which a filled tree has a GPD tail that no bound has cut away."""
    return [
        side
        for side, sign in SIGNS.items()
        if (region := find_tail(law, sign)) and region.start < sign * law.support_ends()[sign > 0]
    ]


def _seen_from_root(leaf: Place) -> Region | None:
    """What is left of a family's GPD tail, if it has one, when each operator above it has acted."""
    family, is_excess = leaf.node, leaf.parent is not None and leaf.parent.node.junctions()
    if not isinstance(family, GPD) and not (is_excess and isinstance(family, GPDCase)):
        return None
    start: Real = 0.0 if isinstance(family, GPD) else family.moment_origin()
    sign, exact = 1, isinstance(family, GPD)
    for place in leaf.path:
        passage = place.passage
        if passage.map is not None:
            start, sign = _moved(start, sign, passage.map)
            exact &= not passage.map.is_curved
        near, far = sign * passage.end(-sign), sign * passage.end(sign)
        replaced = passage.outside is Outside.REPLACED and not np.all(far == np.inf)
        # A tail that starts at log 0 has no threshold.
        if replaced or passage.role is Role.UNSEEN or np.all(np.isinf(start)):
            return None
        if passage.outside is Outside.UNCHANGED:
            start = np.maximum(start, far)
        elif passage.outside is not Outside.NONE:
            # Past any point, the excesses of a GPD follow a GPD again.
            start, exact = np.maximum(start, near), exact and bool(np.all(far == np.inf))
        exact &= passage.role in (Role.WHOLE, Role.SHARED) and _is_alone(place, start, sign)
    return Region(start, family if exact else None)


def _moved(start: Real, sign: int, change: Map) -> tuple[Real, int]:
    """The start of a region and its direction, on the axis of the node above."""
    outer = -sign if change.mirrored else sign
    moved = outer * change.outward(as_array(sign * start))
    if not change.is_curved or np.all(np.isinf(moved)):
        return moved, outer
    # A value that is the threshold on the part's scale must not round into the tail on this one.
    first = bisect(lambda x: sign * change.inward(outer * x) > start, moved, np.inf)
    return np.maximum(moved, np.nextafter(first, -np.inf)), outer


def _is_alone(place: Place, start: Real, sign: int) -> bool:
    """Whether no other part of the same node has mass beyond this point."""
    others = (
        (part.passage for part in place.parent.parts if part is not place) if place.parent else ()
    )
    return all(p.outside is Outside.REPLACED or np.all(sign * p.end(sign) <= start) for p in others)


def is_free(region: Region, law: Distribution, model: Distribution) -> bool:
    """Whether the tail of `law`, a fit of `model`, could have been any GPD.

    It could not if its scale or its index is fixed, derived, or tied to another parameter.
    """
    leaves = ([p for p in tree.nodes() if isinstance(p, GPD)] for tree in (law, model.named))
    tails = (own for filled, own in zip(*leaves, strict=True) if filled is region.gpd)

    def is_untied(value: object) -> bool:
        return isinstance(value, Param) and [k for k, _ in model.parameters].count(value.name) == 1

    return any(is_untied(gpd.sigma) and is_untied(gpd.xi) for gpd in tails)
