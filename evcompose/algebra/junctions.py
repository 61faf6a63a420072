"""Where a law's thresholds lie on the axis of the data, however deeply they are nested."""

import numpy as np

from evcompose.base.arrays import Real, as_array
from evcompose.core.descent import Place, descend
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.passages import Outside, Role


def thresholds_of(dist: Distribution, side: str | None = None) -> list[float]:
    """The thresholds of a law with no free parameter, ascending: all, or those of one side."""
    return sorted({at for at, own in _thresholds(dist) if side in (None, own)})


@once_per_model
@np.errstate(all="ignore")
def _thresholds(dist: Distribution) -> list[tuple[float, str]]:
    if not dist.children and not dist.junctions():
        return []
    return [
        (float(at), place.side(junction.side))
        for place in descend(dist.known)
        for junction in place.junctions
        if (at := _seen_from_root(place, junction.at)) is not None
    ]


def _seen_from_root(place: Place, at: Real) -> Real | None:
    """Where a point of a node's axis lies in the data, or `None` if an operator cuts it away."""
    if np.isnan(at):
        return None
    for passage in (above.passage for above in place.path):
        at = at if passage.map is None else passage.map.outward(as_array(at))
        cut = passage.outside in (Outside.REPLACED, Outside.LOST, Outside.CLIPPED)
        if passage.role is Role.UNSEEN or (cut and (at < passage.lo or at > passage.hi)):
            return None
    return at
