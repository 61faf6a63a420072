"""The laws to which a family, or a far stretch of any law, tends as its parameters run away."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from evcompose.algebra.power import Raised
from evcompose.base.arrays import Array
from evcompose.core.distribution import Distribution
from evcompose.families.beta_prime import BetaPrime
from evcompose.families.burr import Burr
from evcompose.families.exponential import Exponential
from evcompose.families.extended_gpd import ExtendedGPD
from evcompose.families.family import unchecked
from evcompose.families.gamma import Gamma
from evcompose.families.gev import GEV
from evcompose.families.inverse_gaussian import InverseGaussian
from evcompose.families.lomax import Lomax
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.normal import Normal
from evcompose.families.pareto import Pareto
from evcompose.families.poisson import Poisson
from evcompose.families.student_t import StudentT
from evcompose.families.uniform import Uniform
from evcompose.families.weibull import Weibull
from evcompose.numerics.special import expm1_over


def _inverse_gamma(shape: Any, scale: Any) -> Distribution:
    gamma = unchecked(Gamma, shape=shape, scale=scale)
    return Raised._unchecked(model=gamma, power=np.float64(1), mirrored=True)


def _frechet_type(law: ExtendedGPD) -> Distribution:
    mu = law.sigma * expm1_over(law.xi, np.log(law.kappa))
    return unchecked(GEV, mu=mu, sigma=law.sigma * law.kappa**law.xi, xi=law.xi)


# For each family: the parameter that grows without bound, and the limit nearest to a member.
_LIMITS: list[tuple[type, str, Callable[[Any], Distribution]]] = [
    (Burr, "k", lambda f: unchecked(Weibull, shape=f.c, scale=f.scale * f.k ** (-1 / f.c))),
    (Burr, "c", lambda f: unchecked(Pareto, shape=f.c * f.k, scale=f.scale)),
    (Lomax, "shape", lambda f: unchecked(Exponential, scale=f.scale / f.shape)),
    (BetaPrime, "b", lambda f: unchecked(Gamma, shape=f.a, scale=f.scale / f.b)),
    (BetaPrime, "a", lambda f: _inverse_gamma(f.b, 1 / (f.a * f.scale))),
    (InverseGaussian, "mean", lambda f: _inverse_gamma(np.float64(0.5), 2 / f.shape)),
    (ExtendedGPD, "kappa", _frechet_type),
    (StudentT, "df", lambda f: unchecked(Normal, mu=f.loc, sd=f.scale)),
    (NegativeBinomial, "size", lambda f: unchecked(Poisson, _mean=f._mean)),
]


def family_limits(law: Distribution) -> Iterator[tuple[str, Distribution]]:
    """For a filled node, each parameter that may grow for ever, and the law that it then is."""
    return ((name, limit(law)) for family, name, limit in _LIMITS if type(law) is family)


class FarForm(NamedTuple):
    """Laws whose log density is linear in a `statistic`, and how to write one as a piece."""

    name: str
    statistic: Callable[[Array], Array]
    as_head: str
    as_tail: str


def far_forms(law: Distribution) -> Iterator[FarForm]:
    """What a stretch from far out in this law may be like, unless all of it is."""
    leaves = [part for part in law.nodes() if not part.children]
    if not all(isinstance(leaf, Pareto | Uniform) for leaf in leaves):
        yield FarForm("a power law", np.log, "1 / Pareto", "Pareto")
    if not isinstance(law, Exponential | Uniform):
        yield FarForm("an exponential law", np.positive, "Exponential", "Exponential")
