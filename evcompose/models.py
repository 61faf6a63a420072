"""The named models of the literature. Each is one expression of the algebra."""

from typing import Any

from evcompose.algebra.continuous import Continuous
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.algebra.log_scale import Exp
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.algebra.splice import Splice
from evcompose.algebra.transition import Transition
from evcompose.base.errors import ModelError
from evcompose.choice.candidates import candidates
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.core.registry import constructor
from evcompose.families.beta_prime import BetaPrime
from evcompose.families.burr import Burr
from evcompose.families.cauchy import Cauchy
from evcompose.families.empirical import Empirical
from evcompose.families.exponential import Exponential
from evcompose.families.gamma import Gamma
from evcompose.families.gpd import GPD
from evcompose.families.inverse_gaussian import InverseGaussian
from evcompose.families.log_logistic import LogLogistic
from evcompose.families.lognormal import LogNormal
from evcompose.families.lomax import Lomax
from evcompose.families.normal import Normal
from evcompose.families.pareto import Pareto
from evcompose.families.pearson3 import PearsonIII
from evcompose.families.point_mass import PointMass
from evcompose.families.weibull import Weibull

__all__ = [
    "candidates",
    "composite",
    "dwm",
    "evimm",
    "evmm",
    "gng",
    "hybrid_pareto",
    "itm",
    "itm_gng",
    "log_pearson3",
    "mixture_evmm",
    "pot",
]


@constructor
def evmm(bulk: Any = Gamma) -> Distribution:
    """A bulk with a GPD tail (Behrens, Lopes and Gamerman).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.evmm(ec.Weibull)
        Bulk(Weibull) ^ Tail(GPD)
    """
    return Bulk(bulk) ^ Tail(GPD)


@constructor
def evimm(bulk: Any = Gamma) -> Distribution:
    """Inliers at zero, a bulk and a GPD tail (Nila, Das and Balakrishna).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.evimm()
        PointMass(0) | Bulk(Gamma) ^ Tail(GPD)
    """
    return Mixture(PointMass(0), evmm(bulk))


@constructor
def gng(bulk: Any = Normal) -> Distribution:
    """A bulk between two GPD tails (Zhao, Scarrott, Reale and Oxley).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.gng()
        Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD)
    """
    return Tail(GPD) ^ Bulk(bulk) ^ Tail(GPD)


@constructor
def hybrid_pareto(bulk: Any = Normal) -> Distribution:
    """A bulk and a GPD tail that meet in value and slope (Carreau and Bengio).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.hybrid_pareto().free
        ('mu', 'sd', 'xi')
    """
    return Continuous(Reweight(evmm(bulk), "unscaled"), derivatives=1)


@constructor
def dwm(bulk: Any = Weibull) -> Distribution:
    """A bulk that gives way to a GPD under a Cauchy weight (Frigessi, Haug and Rue).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.dwm()
        DynamicMix(Weibull, GPD, Cauchy)
    """
    return DynamicMix(bulk, GPD, Cauchy)


@constructor
def itm(bulk: Any = Normal) -> Distribution:
    """A bulk that fades into a GPD tail over an interval (Holden and Haug).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.itm().free
        ('mu', 'sd', 'sigma', 'xi', 'u', 'epsilon')
    """
    return Transition(Reweight(evmm(bulk), "unscaled"))


@constructor
def itm_gng(bulk: Any = Normal) -> Distribution:
    """The interval transition model with two GPD tails.

    Examples:
        >>> import evcompose as ec
        >>> ec.models.itm_gng().free[-3:]
        ('xi_upper', 'u_upper', 'epsilon')
    """
    return Transition(Reweight(gng(bulk), "unscaled"))


@constructor
def mixture_evmm(bulk: Any = Gamma, components: int = 2) -> Distribution:
    """A finite mixture of one family with a GPD tail (do Nascimento, Gamerman and Lopes).

    Examples:
        >>> import evcompose as ec
        >>> ec.models.mixture_evmm(ec.Gamma, components=3)
        Bulk(Gamma | Gamma | Gamma) ^ Tail(GPD)
    """
    if components not in range(2, 21):
        raise ModelError(f"components must be a whole number from 2 to 20, not {components!r}.")
    return evmm(Mixture(*[bulk] * int(components)))


@constructor
def composite(head: Any = LogNormal, tail: Any = Pareto, *more: Any) -> Distribution:
    """One family up to a threshold and another beyond it, joined with no jump and no kink.

    The parameters of the families are free. The threshold `u` and the share `phi` beyond it are
    derived from them. Further families continue the chain.

    Examples:
        >>> import evcompose as ec
        >>> ec.models.composite(ec.Weibull, 1 / ec.Weibull)
        Continuous(Bulk(Weibull) ^ Bulk(1 / Weibull), derivatives=1)
    """
    return Continuous(Splice(*map(Bulk, (head, tail, *more))), derivatives=1)


@constructor
def log_pearson3() -> Distribution:
    """The log-Pearson III law of flood frequency analysis. Its parameters are those of log X.

    The logs are natural. Divide `mean` and `sd` by log 10 for the base-10 values of Bulletin 17.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.models.log_pearson3())
        Exp(PearsonIII)
    """
    return Exp(PearsonIII)


@constructor
def pot(tail: str = "upper") -> Distribution:
    """Peaks over threshold: the data themselves, and beyond the threshold a GPD at its own rate.

    Args:
        tail: `"upper"`, `"lower"` or `"both"`.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.models.pot(), ec.datasets.load("seattle"), thresholds=10)
        >>> round(result.params["sigma"], 1)
        10.6
    """
    if tail not in ("upper", "lower", "both"):
        raise ModelError(f'tail must be "upper", "lower" or "both", not {tail!r}.')
    lower, upper = ([] if tail == other else [Tail(GPD)] for other in ("upper", "lower"))
    return Reweight(Splice(*lower, Bulk(Empirical), *upper))


def _usual_families(tied: str = "shape") -> dict[str, Distribution]:
    """The 16 families from which actuaries take the head and the tail of a composite, by name.

    A paralogistic law is a Burr whose two shapes are one parameter. That is called `tied`, which
    must differ between two families in one model.
    """
    paralogistic = Burr(Param(tied), Param(tied))
    invertible: dict[str, Distribution] = {
        "Burr": Burr(),
        "Exponential": Exponential(),
        "Gamma": Gamma(),
        "Lomax": Lomax(),
        "Paralogistic": paralogistic,
        "Weibull": Weibull(),
    }
    others = (BetaPrime, InverseGaussian, LogLogistic, LogNormal)
    inverses = {f"Inverse{name}": 1 / family for name, family in invertible.items()}
    return invertible | inverses | {family.__name__: family() for family in others}
