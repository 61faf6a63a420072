"""Where a law's thresholds lie on the axis of the data, however deeply they are nested."""

from typing import NamedTuple

import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.pieces import Tail
from evcompose.algebra.predictive import Predictive
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array
from evcompose.core.distribution import Distribution

OPPOSITE = {"lower": "upper", "upper": "lower", "inner": "inner"}


class _Onset(NamedTuple):
    """A threshold, and the tail that begins there: "lower", "upper", or "inner" for none."""

    at: Array
    side: str


@np.errstate(all="ignore")
def thresholds_of(dist: Distribution, side: str | None = None) -> list[float]:
    """The thresholds of a law with no free parameter, ascending: all, or those of one side."""
    return sorted({float(u.at) for u in _within(dist.known) if side in (None, u.side)})


def _within(law: Distribution) -> list[_Onset]:
    if isinstance(law, Predictive):
        # The rows of a sample have a threshold each, and none stands for the others.
        return _within(law.typical) if law.weights is None and not law.batch_shape else []
    if isinstance(law, Splice):
        found = [*map(_Onset, law.thresholds, law.threshold_sides)]
        found += [u for s in law.segments for u in _within(s.law) if s.lo < u.at < s.hi]
    elif isinstance(law, Tail):
        found = [_Onset(law.u, "upper"), *_within(law.inner)]
    else:
        inner = (u for part in law.children for u in _within(part))
        mirrored = isinstance(law, AffineMap) and law.mirrored
        found = [_Onset(law.from_part(at), OPPOSITE[s] if mirrored else s) for at, s in inner]
    lo, hi = law.support_ends()
    return [u for u in found if lo <= u.at <= hi]
