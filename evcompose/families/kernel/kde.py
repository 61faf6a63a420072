"""The kernel density estimate, as users build it."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.base.errors import DataError, ModelError
from evcompose.core.params import Derived, Operand, fixed
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.kernel import estimate
from evcompose.families.kernel.centres import Placement, given
from evcompose.families.kernel.fitting import Fitting
from evcompose.families.kernel.folds import Folds
from evcompose.families.kernel.kernels import kernel_named
from evcompose.families.kernel.law import KernelLaw
from evcompose.families.kernel.method import Method, kernel_name
from evcompose.numerics.sorted_data import Data


@constructor
@node
class KDE(KernelLaw):
    """A kernel density estimate: f(x) = Σ K((x − cⱼ)/h) / (nh), with h the `bandwidth`.

    Without centres it takes them from the data that reach it when it is fitted, and each of those
    observations enters the likelihood by its leave-one-out density. So do observations that are
    all among the centres that were given.

    Args:
        centres: The points cⱼ. Omitted, they come from the data.
        bandwidth: The kernel's half-width, or the Gaussian's standard deviation. Omitted, it is
            free. The gamma, beta, copula and logtrans methods each have a scale of their own.
        kernel: "gaussian", "uniform", "triangular", "epanechnikov", "biweight", "triweight",
            "tricube", "parzen", "cosine" or "optcosine".
        boundary: For one bound, "simple", "cutnorm", "renorm", "reflect", "logtrans", "gamma1" or
            "gamma2". For two, "beta1", "beta2" or "copula". Each gives a proper density.
        lower: The lower bound. It is 0 by default, unless a method for one bound is given `upper`.
        upper: The upper bound. It is 1 by default in a method for two bounds.
        nonnegative: How "simple" avoids a negative density: "jf96" or "zero".
        offset: What "logtrans" adds to the distance from the bound before it takes the log.
        weights: A weight for each centre.
        bw: The bandwidth as R gives it, which is the kernel's standard deviation.
        extra_centres: Further centres, which add no term to the likelihood.
        resolution: The step to which the data were rounded. Tied centres are spread evenly over it.
        jitter: Instead, each centre moves at random by up to this distance.
        seed: The seed of that jitter.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.KDE([0, 1], bandwidth=1, kernel="uniform").pdf([-0.5, 0.5]))
        [0.25 0.5 ]
    """

    placing: Placement = attrs.field(kw_only=True)

    _also_public = ("bw", "centres", "rule_of_thumb", "weights")

    def __init__(
        self,
        centres: Any = None,
        bandwidth: Any = None,
        kernel: str = "gaussian",
        boundary: str | None = None,
        *,
        lower: float | None = None,
        upper: float | None = None,
        nonnegative: str = "jf96",
        offset: float = 0.0,
        weights: Any = None,
        bw: Any = None,
        extra_centres: Any = None,
        resolution: float | None = None,
        jitter: float | None = None,
        seed: int = 0,
    ) -> None:
        method = Method.of(kernel, boundary, lower, upper, nonnegative, offset)
        placing, sample = Placement.of(extra_centres, resolution, jitter, seed), None
        if bw is not None:
            if bandwidth is not None or isinstance(bw, Operand | str):
                raise ModelError("bw is a number to give in place of bandwidth, and not beside it.")
            bandwidth = fixed(bw, "bw") / method.shape.sd
        if placing.extra is not None:
            method.check(placing.extra.x, ModelError)
        if centres is not None:
            data = given(centres, weights)
            method.check(data.x[~method.covers(data.x)], ModelError)
            sample, placing = placing.centres(placing.copies(data, method)), Placement()
            method.check(sample.x, ModelError)
        elif weights is not None:
            raise ModelError("weights belong to centres. To weight the data, fit a Sample.")
        self.__attrs_init__(sample, method, bandwidth, placing=placing)

    def check_structure(self) -> None:
        place = self.named.slots[0]
        if not isinstance(place.value, Operand | Derived):
            place.spec.check(place.value, "bandwidth")

    def as_call(self) -> Call:
        arguments: dict[str, Any] = {} if self.bandwidth is None else {"bandwidth": self.bandwidth}
        arguments |= self.method.arguments() | self.placing.arguments()
        if self.sample is None:
            return Call("KDE", (), arguments, holds_data=True)
        if np.any(self.sample.w != 1):
            arguments["weights"] = self.sample.w
        return Call("KDE", (self.sample.x,), arguments, holds_data=True)

    @property
    def centres(self) -> Array | None:
        """The distinct centres in ascending order, or `None` until they come from data."""
        return None if self.sample is None else self.sample.x

    @property
    def weights(self) -> Array | None:
        """The count or weight of each of `centres`."""
        return None if self.sample is None else self.sample.w

    @property
    def bw(self) -> Real | None:
        """The bandwidth as R gives it, or `None` while it is free."""
        return next((h * self.method.shape.sd for h in self.params.values()), None)

    @staticmethod
    def rule_of_thumb(data: Any, kernel: str = "gaussian") -> float:
        """Silverman's bandwidth for this kernel: its `bw` is 0.9 min(sd, IQR/1.34) n^(−1/5).

        Where most values are equal, it takes whichever spread is not zero, as R's `bw.nrd0` does.
        Where all are, it raises.
        """
        if len(distinct := given(data, None)) < 2:
            raise DataError(
                f"Every value is {distinct.x[0]:g}, so there is no spread from which to take a "
                "bandwidth. Give the bandwidth yourself."
            )
        return estimate.rule_of_thumb(distinct) / kernel_named(kernel_name(kernel)).sd

    # Fitting.

    @property
    def _takes_data(self) -> bool:
        return self.sample is None

    def with_resolution(self, step: float) -> Self:
        if self.sample is not None or self.placing.resolution or self.placing.jitter:
            return self
        return self._with(placing=self.placing._replace(resolution=step))

    def with_data(self, data: Data, *, fitting: bool) -> Any:
        method, observed = self.method, data[self.method.covers(data.x)]
        if self.sample is None:
            if len(observed) < 2:
                raise DataError(
                    f"{self} needs two distinct values or more between {method.lower:g} and "
                    f"{method.upper:g} for its centres, but {len(observed)} reach it."
                )
            copies = self.placing.copies(observed, method)
            method.check(copies.x, DataError)
            law = self._with(sample=self.placing.centres(copies), placing=Placement())
        else:
            law, copies = self, self.placing.copies(observed, method)
        if not fitting:
            return law
        assert law.sample is not None
        own = len(observed) > 0 and law.sample.holds(copies)
        folds = Folds(observed, copies, law.sample, method) if own else None
        return Fitting.of(self, law, folds, len(data))

    def caveats(self) -> Iterable[str]:
        yield (
            "AIC and BIC count only the bandwidth of a kernel estimate, and not its complexity. "
            "Do not use them to compare it with a parametric model."
        )
        if self.method.domain.nonsmooth:
            yield (
                "With this estimate the likelihood has kinks or jumps in the bandwidth. A free "
                "bandwidth is the best on ever finer grids, and its standard error is approximate."
            )
