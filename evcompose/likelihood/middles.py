"""A cheap stand-in for the likelihood of rounded values, which takes each at its cell's middle.

Where cells are narrow beside the law, its maximum is nearly that of the cells' probabilities. If
the two log-likelihoods differ there by c, apart from the cells' widths, about c²/n is lost.
"""

from collections.abc import Iterator, Sequence
from typing import TypeGuard

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.core.rounding import Rounding
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.splice_terms import Body, Excess
from evcompose.likelihood.terms import Term
from evcompose.numerics.special import weighted_sum
from evcompose.numerics.windows import Window

# The search refits its best thresholds exactly, so only the rest of the profile loses this much.
_MOST_LOST = 3e-3
# With fewer cells than this in all rows, their probabilities cost less than a second likelihood.
_FEWEST_CELLS = 1000


def at_middles(term: Term) -> Term:
    """The stand-in, or the term itself if it has none."""
    return attrs.evolve(term, rounding=None) if _has_stand_in(term) else term


def _has_stand_in(term: Term) -> TypeGuard[Body | Excess]:
    """A part that is made of data has none, and has no `kind` either."""
    return isinstance(term, Body | Excess) and term.rounding is not None and term.kind is not None


def _cells(likelihood: Likelihood) -> Iterator[tuple[Rounding, Window]]:
    """The windows whose cells a stand-in takes at their middles."""
    for term, windows in zip(likelihood.terms, likelihood.windows, strict=True):
        if _has_stand_in(term) and term.rounding:
            groups = term.measured if isinstance(term, Body) else term.groups
            yield from ((term.rounding, windows[i]) for i in groups)


def _log_widths(rounding: Rounding, window: Window) -> Array:
    if not rounding.maps:
        return as_array(window.count * np.log(2 * rounding.half))
    x, w = window.points
    return weighted_sum(np.log(np.add(*rounding.reach(x))), w)


def is_rounded(terms: Sequence[Term]) -> bool:
    return any(map(_has_stand_in, terms))


def worth_standing_in(likelihood: Likelihood) -> bool:
    return len(likelihood) * sum(window.width for _, window in _cells(likelihood)) > _FEWEST_CELLS


def near_enough(likelihood: Likelihood, loglik: Array, of_middles: Array) -> Mask:
    """For each row, whether the stand-in's maximum will do, given both values at that point."""
    cells = [*_cells(likelihood)]
    n = as_array(sum(window.count for _, window in cells)).ravel()
    gap = as_array(loglik - of_middles - np.ravel(sum(_log_widths(*each) for each in cells)))
    return np.asarray(gap**2 < _MOST_LOST * n)
