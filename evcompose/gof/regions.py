"""Where a law has a GPD tail, read from its tree."""

from typing import NamedTuple

import numpy as np

from evcompose.algebra.affine import AffineMap, placed
from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.algebra.log_scale import Rescaled
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import Splice
from evcompose.algebra.transition import SmoothedSplice
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Real, as_array
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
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


def find_tail(law: Distribution, sign: int) -> Region | None:
    """The GPD tail of a filled tree on one side. Its start is NaN if a free value moves it."""
    match law:
        case GPD():
            return Region(0.0, law) if sign > 0 else None
        case Tail():
            return _excess(law, 1) if sign > 0 else None
        case Splice():
            return _of_splice(law, sign)
        case AffineMap():
            inner = find_tail(law.model, -sign if law.mirrored else sign)
            return inner and inner._replace(start=law.factor * inner.start + sign * law.shift)
        case Truncate() | Censor():
            near, far = (sign * law.lower, sign * law.upper)[::sign]
            return _beyond(find_tail(law.model, sign), near, exact=bool(far == np.inf))
        case SmoothedSplice():
            # The zone's observations help to estimate the tail, so its own parameters are tested.
            zone_end = sign * law.zone[sign > 0]
            return _beyond(find_tail(law.splice, sign), zone_end, exact=False)
        case DynamicMix():
            takeover = sign * law.w.lower_quantile(as_array(0.5))
            return _beyond(find_tail(law.g if sign > 0 else law.f, sign), takeover, exact=False)
        case Rescaled():
            return _rescaled(law, sign)
        case Bulk() | ContinuousSplice():
            return find_tail(law.inner, sign)
    return _of_parts(law, sign)


def tail_sides(law: Distribution) -> list[str]:
    """The sides on which a filled tree has a GPD tail that no bound has cut away."""
    return [
        side
        for side, sign in SIGNS.items()
        if (region := find_tail(law, sign)) and region.start < sign * law.support_ends()[sign > 0]
    ]


def _beyond(region: Region | None, start: Real, *, exact: bool) -> Region | None:
    """The part of a region past `start`, where the excesses of a GPD follow a GPD again."""
    return region and Region(np.maximum(region.start, start), region.gpd if exact else None)


def _excess(tail: Tail, sign: int) -> Region | None:
    if isinstance(tail.excess, GPDCase):
        return Region(sign * tail.u + tail.excess.moment_origin(), None)
    return find_tail(placed(tail.excess, tail.u, mirrored=sign < 0), sign)


def _of_splice(splice: Splice, sign: int) -> Region | None:
    end = -1 if sign > 0 else 0
    if isinstance(piece := splice.pieces[end], Tail):
        return _excess(piece, sign)
    return _beyond(find_tail(piece, sign), sign * splice.thresholds[end], exact=False)


@np.errstate(all="ignore")
def _rescaled(law: Rescaled, sign: int) -> Region | None:
    """A tail on another scale, where it is no GPD. One that starts at log 0 has no threshold."""
    region = find_tail(law.model, sign)
    if region is None or np.isinf(start := sign * law.from_part(sign * region.start)):
        return None
    # A value that is the threshold on the part's scale must not round into the tail on this one.
    first = bisect(lambda x: sign * law.to_part(sign * x) > region.start, start, np.inf)
    return Region(np.maximum(start, np.nextafter(first, -np.inf)), None)


def _of_parts(law: Distribution, sign: int) -> Region | None:
    """The outermost tail among the parts, as of a mixture."""
    tails = [(r, part) for part in law.children if (r := find_tail(part, sign))]
    if not tails:
        return None
    start = np.max([region.start for region, _ in tails])
    region, owner = tails[0]
    ends = (sign * part.support_ends()[sign > 0] for part in law.children if part is not owner)
    alone = isinstance(law, Mixture) and len(tails) == 1 and all(end <= start for end in ends)
    return Region(sign * law.from_part(as_array(sign * start)), region.gpd if alone else None)


def is_free(region: Region, law: Distribution, model: Distribution) -> bool:
    """Whether the tail of `law`, a fit of `model`, could have been any GPD.

    It could not if its scale or its index is fixed, derived, or tied to another parameter.
    """
    leaves = ([p for p in tree.nodes() if isinstance(p, GPD)] for tree in (law, model.named))
    tails = (own for filled, own in zip(*leaves, strict=True) if filled is region.gpd)

    def is_untied(value: object) -> bool:
        return isinstance(value, Param) and [k for k, _ in model.parameters].count(value.name) == 1

    return any(is_untied(gpd.sigma) and is_untied(gpd.xi) for gpd in tails)
