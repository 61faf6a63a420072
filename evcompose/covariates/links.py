"""Link functions, which take a slot's value to its linear predictor."""

from typing import NamedTuple

import numpy as np
from scipy import special

from evcompose.base.arrays import Function
from evcompose.core.domains import Domain


class Link(NamedTuple):
    forward: Function
    inverse: Function


LINKS = {
    "identity": Link(lambda x: x, lambda eta: eta),
    "log": Link(np.log, np.exp),
    "logit": Link(special.logit, special.expit),
    "probit": Link(special.ndtri, special.ndtr),
    "cloglog": Link(lambda p: np.log(-np.log1p(-p)), lambda eta: -np.expm1(-np.exp(eta))),
}


def default_link(domain: Domain) -> str:
    return {(0.0, np.inf): "log", (0.0, 1.0): "logit"}.get((domain.lower, domain.upper), "identity")
