"""A cheap stand-in for the likelihood of rounded values, which takes each at its cell's middle.

Where cells are narrow beside the law, its maximum is nearly that of the cells' probabilities. If
the two log-likelihoods differ there by c, apart from the cells' widths, about c²/n is lost.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Body, Excess, Joined, Observed, Term
from evcompose.numerics.windows import Window

# The search refits its best thresholds exactly, so only the rest of the profile loses this much.
_MOST_LOST = 3e-3
# With fewer cells than this in all rows, their probabilities cost less than a second likelihood.
_FEWEST_CELLS = 1000


def at_middles(term: Term) -> Term:
    """The stand-in, or the term itself if it has none."""
    if not _half(term):
        return term
    if isinstance(term, Joined):
        tails = [attrs.evolve(tail, half=0.0) for tail in term.tails]
        return attrs.evolve(term, body=attrs.evolve(term.body, half=0.0), tails=tails)
    assert isinstance(term, Observed)
    return attrs.evolve(term, half=0.0)


def _half(term: Term) -> float:
    """Half of a cell's width, or 0 if there is no stand-in. A part made of data has no `kind`."""
    observed = term.body if isinstance(term, Joined) else term
    if isinstance(observed, Body | Excess) and observed.half and term.kind is not None:
        return observed.half
    return 0.0


def _cells(likelihood: Likelihood) -> Sequence[tuple[float, Window]]:
    """The windows whose cells a stand-in takes at their middles, with half the width of a cell."""
    found = []
    for term, windows in zip(likelihood.terms, likelihood.windows, strict=True):
        if half := _half(term):
            own = term.bulk_windows(windows) if isinstance(term, Body) else windows
            found += [(half, window) for window in own]
    return found


def is_rounded(terms: Sequence[Term]) -> bool:
    return any(map(_half, terms))


def worth_standing_in(likelihood: Likelihood) -> bool:
    return len(likelihood) * sum(window.width for _, window in _cells(likelihood)) > _FEWEST_CELLS


def near_enough(likelihood: Likelihood, loglik: Array, of_middles: Array) -> Mask:
    """For each row, whether the stand-in's maximum will do, given both values at that point."""
    cells = _cells(likelihood)
    n = as_array(sum(window.count for _, window in cells)).ravel()
    gap = as_array(loglik - of_middles - n * np.log(2 * cells[0][0]))
    return np.asarray(gap**2 < _MOST_LOST * n)
