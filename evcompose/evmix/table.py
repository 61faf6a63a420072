"""evmix's models, each as one expression of the algebra."""

from collections.abc import Callable
from typing import Any

import attrs

from evcompose.algebra.continuous import Continuous
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.algebra.transition import Transition
from evcompose.core.distribution import Distribution
from evcompose.evmix.bulks import BulkSpec, Gammas, KernelBulk, Parametric, Slots
from evcompose.evmix.spline_bulk import SplineBulk
from evcompose.families.beta import Beta
from evcompose.families.cauchy import Cauchy
from evcompose.families.gamma import Gamma
from evcompose.families.gpd import GPD
from evcompose.families.lognormal import LogNormal
from evcompose.families.normal import Normal
from evcompose.families.weibull import Weibull


def _words(text: str) -> list[str]:
    return text.split()


@attrs.frozen(eq=False)
class Construction:
    """What is built around a bulk, and the arguments that this adds, in evmix's order."""

    arguments: list[str] = attrs.field(converter=_words)
    build: Callable[[Any, Slots], Distribution]


def _tail(s: Slots, end: str = "") -> Tail:
    return Tail(GPD(s(f"sigmau{end}"), s(f"xi{end}")), s(f"u{end}"))


def _one(bulk: Any, s: Slots, rule: str | None = None) -> Distribution:
    return Reweight(Bulk(bulk) ^ _tail(s), rule or s("phiu"))


def _two(bulk: Any, s: Slots, rule: str | None = None) -> Distribution:
    splice = _tail(s, "l") ^ Bulk(bulk) ^ _tail(s, "r")
    return Reweight(splice, rule or s("phiul"), rule or s("phiur"))


ALONE = Construction("", lambda bulk, s: bulk)
TAIL = Construction("u sigmau xi phiu", lambda bulk, s: _tail(s))
ONE = Construction("u sigmau xi phiu", _one)
ONE_CON = Construction("u xi phiu", lambda bulk, s: Continuous(_one(bulk, s)))
TWO = Construction("ul sigmaul xil phiul ur sigmaur xir phiur", _two)
TWO_CON = Construction("ul xil phiul ur xir phiur", lambda bulk, s: Continuous(_two(bulk, s)))
HYBRID = Construction("xi", lambda bulk, s: Continuous(_one(bulk, s, "unscaled"), derivatives=1))
HYBRID_CON = Construction("u xi", lambda bulk, s: Continuous(_one(bulk, s, "unscaled")))
DYNAMIC = Construction(
    "cmu ctau sigmau xi",
    lambda bulk, s: DynamicMix(bulk, GPD(s("sigmau"), s("xi")), Cauchy(s("cmu"), s("ctau"))),
)
ONE_ITM = Construction(
    "epsilon u sigmau xi", lambda bulk, s: Transition(_one(bulk, s, "unscaled"), s("epsilon"))
)
TWO_ITM = Construction(
    "epsilon ul sigmaul xil ur sigmaur xir",
    lambda bulk, s: Transition(_two(bulk, s, "unscaled"), s("epsilon")),
)

NORMAL = Parametric(Normal, {"nmean": 0, "nsd": 1})
GAMMA = Parametric(Gamma, {"gshape": 1, "gscale": 1})
WEIBULL = Parametric(Weibull, {"wshape": 1, "wscale": 1})
LOGNORMAL = Parametric(LogNormal, {"lnmean": 0, "lnsd": 1})
BETA = Parametric(Beta, {"bshape1": 1, "bshape2": 1})
GAMMAS, KERNEL, BOUNDED_KERNEL = Gammas(), KernelBulk(bounded=False), KernelBulk(bounded=True)

# Each model's bulk and form, and the finite observations that its likelihood drops.
TABLE: dict[str, tuple[BulkSpec, Construction, str | None]] = {
    "gpd": (BulkSpec(), TAIL, None),
    "normgpd": (NORMAL, ONE, None),
    "normgpdcon": (NORMAL, ONE_CON, None),
    "gammagpd": (GAMMA, ONE, "non-positive"),
    "gammagpdcon": (GAMMA, ONE_CON, "non-positive"),
    "weibullgpd": (WEIBULL, ONE, "non-positive"),
    "weibullgpdcon": (WEIBULL, ONE_CON, "non-positive"),
    "lognormgpd": (LOGNORMAL, ONE, "non-positive"),
    "lognormgpdcon": (LOGNORMAL, ONE_CON, "non-positive"),
    "betagpd": (BETA, ONE, "negative"),
    "betagpdcon": (BETA, ONE_CON, "negative"),
    "gng": (NORMAL, TWO, None),
    "gngcon": (NORMAL, TWO_CON, None),
    "hpd": (NORMAL, HYBRID, None),
    "hpdcon": (NORMAL, HYBRID_CON, None),
    "dwm": (WEIBULL, DYNAMIC, "negative"),
    "itmnormgpd": (NORMAL, ONE_ITM, None),
    "itmweibullgpd": (WEIBULL, ONE_ITM, "negative"),
    "itmgng": (NORMAL, TWO_ITM, None),
    "mgamma": (GAMMAS, ALONE, "non-positive"),
    "mgammagpd": (GAMMAS, ONE, "non-positive"),
    "mgammagpdcon": (GAMMAS, ONE_CON, "non-positive"),
    "kden": (KERNEL, ALONE, None),
    "kdengpd": (KERNEL, ONE, None),
    "kdengpdcon": (KERNEL, ONE_CON, None),
    "gkg": (KERNEL, TWO, None),
    "gkgcon": (KERNEL, TWO_CON, None),
    "bckden": (BOUNDED_KERNEL, ALONE, None),
    "bckdengpd": (BOUNDED_KERNEL, ONE, None),
    "bckdengpdcon": (BOUNDED_KERNEL, ONE_CON, None),
}

# A P-spline is frozen before its tail is fitted, so these two have signatures of their own.
SPLINE_TABLE = {"psden": (SplineBulk(), ALONE, None), "psdengpd": (SplineBulk(), ONE, None)}
