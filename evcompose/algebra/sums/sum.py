"""Sums and differences of independent variables: `a + b` and `a - b`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.delegate import Delegate
from evcompose.algebra.sums.closed_forms import additive
from evcompose.algebra.sums.convolution import Convolution
from evcompose.base.arrays import Array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.fittable import Start, combine
from evcompose.core.params import child
from evcompose.core.passages import Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.point_mass import PointMass
from evcompose.numerics.sorted_data import Data

# The first term's share of the variance, in one start after another.
_SHARES = (0.5, 0.9, 0.1)


@constructor
@node
class Sum(Delegate):
    """The sum of two independent variables, written `a + b`. So `d + d` is not `2 * d`.

    Examples:
        >>> import evcompose as ec
        >>> strength, stress = ec.Weibull(8, 10), ec.LogNormal(1.5, 0.3)
        >>> print((strength - stress).sf(0).round(4))
        0.9812
    """

    left: Distribution = child()
    right: Distribution = child()

    def __init__(self, left: Any, right: Any) -> None:
        self.__attrs_init__(as_model(left, "A sum"), as_model(right, "A sum"))

    def check_structure(self) -> None:
        if self.lacks_data:
            raise ModelError(
                "A term of a sum cannot take its shape from the totals. Fit it to the single "
                "values first, and add the result's dist."
            )

    @cached_property
    def inner(self) -> Distribution:
        for law, other in (self.children, self.children[::-1]):
            if isinstance(other, PointMass):
                return placed(law, other.location, mirrored=False)
        a, b = map(additive, self.children)
        closed = a.plus(b) if a and b else None
        return (
            Convolution._unchecked(left=self.left, right=self.right) if closed is None else closed
        )

    # Fitting.

    def passages(self) -> Sequence[Passage]:
        return [Passage(Role.UNSEEN)] * 2

    @property
    def is_smooth(self) -> bool:
        """A smooth law on the whole line smooths any other. Else the ends of the terms show."""
        ends = [np.isfinite(part.known.support_ends()).sum() for part in self.children]
        smooth = [part.is_smooth and not part._has_atoms for part in self.children]
        lo, hi = self.known.support_ends()
        everywhere = any(own and not count for own, count in zip(smooth, ends, strict=True))
        half_line = all(smooth) and ends == [1, 1] and bool(np.isfinite(lo) != np.isfinite(hi))
        return (everywhere and not any(p._has_atoms for p in self.children)) or half_line

    def start_values(self, data: Data) -> list[Start]:
        starts = []
        for share in _SHARES:
            pairs = zip(self.children, self._divided(data, share), strict=True)
            starts += combine(part.start_values(own) for part, own in pairs)[:2]
        return starts

    def _divided(self, data: Data, share: float) -> list[Data]:
        """Made-up values of the two terms, each within its support, whose centres add up."""
        ends = np.array([part.known.support_ends() for part in self.children], float)
        shares = np.array([share, 1 - share])
        if np.isfinite(ends[:, 0]).all():
            # Both begin somewhere, so each takes a share of the way from there.
            values = [
                lo + s * (data.x - ends[:, 0].sum())
                for lo, s in zip(ends[:, 0], shares, strict=True)
            ]
        else:
            values = [np.sqrt(s) * (data.x - data.centre) for s in shares]
            moves = np.array(
                [_move_into(x, own, data.spread / 20) for x, own in zip(values, ends, strict=True)]
            )
            free = np.isinf(ends[:, int(data.centre > moves.sum())])
            moves += (data.centre - moves.sum()) * free / max(free.sum(), 1)
            values = [x + move for x, move in zip(values, moves, strict=True)]
        whole = (part.known.is_whole for part in self.children)
        return [
            Data.of(np.round(x) if is_whole else x, data.w)
            for x, is_whole in zip(values, whole, strict=True)
        ]


def _move_into(x: Array, ends: Array, margin: float) -> float:
    """The shift that brings ascending values just within the one end that is known."""
    lo, hi = ends
    if np.isfinite(lo):
        return float(lo + margin - x[0])
    return float(hi - margin - x[-1]) if np.isfinite(hi) else 0.0
