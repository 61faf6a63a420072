"""The part of a loss that a layer of insurance pays."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.censor import Censor
from evcompose.algebra.delegate import Delegate
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import LOCATION, Domain
from evcompose.core.params import child, slot
from evcompose.core.passages import Passage
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node
from evcompose.numerics.special import is_constant


class _Width(Domain):
    """A positive amount that may be infinite, as a limit is when it is left out."""

    def __str__(self) -> str:
        return "positive"

    def contains(self, value: Real) -> Mask:
        return as_array(value) > 0


@constructor
@node
class Layer(Delegate):
    """The law of min(max(X − attachment, 0), limit), with its atoms at 0 and at the limit.

    Args:
        model: The law of the loss.
        attachment: The part of each loss that is not paid: a number, an array or a `Param`.
        limit: The most that is paid, likewise. Omitted, there is no limit.

    Examples:
        >>> import evcompose as ec
        >>> loss = ec.GPD(1, 1)
        >>> ec.Layer(loss, 1, 2).pmf([0, 2])
        array([0.5 , 0.25])
        >>> ec.Layer(loss, [0, 1, 3], [1, 2, 4]).mean().round(4)
        array([0.6931, 0.6931, 0.6931])
    """

    model: Distribution = child()
    attachment: Array = slot(LOCATION, name=None, default=0.0)
    limit: Array = slot(_Width(0.0, typical=(0.5, 4.0), nonsmooth=True), name=None, default=np.inf)

    def __init__(self, model: Any, attachment: Any = 0.0, limit: Any = None) -> None:
        attachment, limit = (
            0.0 if attachment is None else attachment,
            np.inf if limit is None else limit,
        )
        self.__attrs_init__(as_model(model, "Layer"), attachment, limit)

    def as_call(self) -> Call:
        limit = () if is_constant(self.limit, np.inf) else (self.limit,)
        return Call(full_name(Layer), (self.model, self.attachment, *limit))

    @cached_property
    def _excess(self) -> Distribution:
        return placed(self.model, 0.0 - self.attachment, mirrored=False)

    @cached_property
    def inner(self) -> Distribution:
        return Censor._unchecked(model=self._excess, lower=np.float64(0.0), upper=self.limit)

    def from_part(self, y: Array) -> Array:
        return np.clip(y - self.attachment, 0.0, self.limit)

    def passages(self) -> Sequence[Passage]:
        (clipping,), (shift,) = self.inner.passages(), self._excess.passages()
        return [attrs.evolve(clipping, map=shift.map)]
