"""Extreme value mixture models, composed from parts.

The public interface is the names in `__all__`: here, in `models`, and in the submodules that load
on first use, which are `datasets`, `diagnostics`, `evmix`, `extend`, `gridded`, `io`, `plots`,
`symbolic` and `testing`.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from evcompose import models
from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import Continuous
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.algebra.floor import Floor
from evcompose.algebra.layer import Layer
from evcompose.algebra.log_scale import Exp, Log
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.order_statistics import Maximum, Minimum
from evcompose.algebra.parser import parse
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.power import Power as _Power  # noqa: F401
from evcompose.algebra.reweight import Reweight
from evcompose.algebra.splice import Splice, TwoTail
from evcompose.algebra.sums import sum as _sum  # noqa: F401
from evcompose.algebra.sums.compound import Compound
from evcompose.algebra.transition import Transition
from evcompose.algebra.truncate import Truncate
from evcompose.base.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    EvcomposeError,
    EvcomposeWarning,
    MisfitWarning,
    ModelError,
    ThresholdWarning,
)
from evcompose.base.table import Table
from evcompose.bayes.posterior import posterior
from evcompose.bayes.result import Posterior
from evcompose.choice.ranking import compare
from evcompose.core.distribution import Distribution, Supplied
from evcompose.core.params import Param
from evcompose.covariates.linear import Column, Linear
from evcompose.covariates.splines import Spline
from evcompose.covariates.terms import Factor, Group, Harmonics
from evcompose.families.beta import Beta
from evcompose.families.beta_prime import BetaPrime
from evcompose.families.binomial import Binomial
from evcompose.families.burr import Burr
from evcompose.families.cauchy import Cauchy
from evcompose.families.empirical import Empirical
from evcompose.families.exponential import Exponential
from evcompose.families.extended_gpd import ExtendedGPD
from evcompose.families.from_scipy import scipy_family
from evcompose.families.from_sympy import define_family
from evcompose.families.gamma import Gamma
from evcompose.families.generalized_logistic import GeneralizedLogistic
from evcompose.families.gev import GEV
from evcompose.families.gpd import GPD
from evcompose.families.gumbel import Gumbel
from evcompose.families.inverse_gaussian import InverseGaussian
from evcompose.families.kernel.kde import KDE
from evcompose.families.log_logistic import LogLogistic
from evcompose.families.lognormal import LogNormal
from evcompose.families.lomax import Lomax
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.normal import Normal
from evcompose.families.pareto import Pareto
from evcompose.families.pearson3 import PearsonIII
from evcompose.families.point_mass import PointMass
from evcompose.families.poisson import Poisson
from evcompose.families.pspline.pspline import PSpline
from evcompose.families.student_t import StudentT
from evcompose.families.uniform import Uniform
from evcompose.families.weibull import Weibull
from evcompose.fitting.fit import fit
from evcompose.fitting.many import fit_many
from evcompose.fitting.nested import likelihood_ratio_test
from evcompose.fitting.result import Fit
from evcompose.gof.goodness import goodness_of_fit
from evcompose.gof.residuals import quantile_residuals
from evcompose.io.saved.document import load, save
from evcompose.records.levels import levels
from evcompose.records.read import read
from evcompose.records.totals import total
from evcompose.samples.sample import Sample
from evcompose.series.clusters import decluster, extremal_index
from evcompose.series.maxima import block_maxima
from evcompose.uncertainty.bootstrap import bootstrap
from evcompose.uncertainty.confint import confint
from evcompose.uncertainty.return_levels import return_level, return_period
from evcompose.uncertainty.study import study

__version__ = "0.1.0"

__all__ = [
    "GEV",
    "GPD",
    "KDE",
    "Beta",
    "BetaPrime",
    "Binomial",
    "BoundaryWarning",
    "Bulk",
    "Burr",
    "Cauchy",
    "Censor",
    "Column",
    "Compound",
    "Continuous",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Distribution",
    "DynamicMix",
    "Empirical",
    "EvcomposeError",
    "EvcomposeWarning",
    "Exp",
    "Exponential",
    "ExtendedGPD",
    "Factor",
    "Fit",
    "Floor",
    "Gamma",
    "GeneralizedLogistic",
    "Group",
    "Gumbel",
    "Harmonics",
    "InverseGaussian",
    "Layer",
    "Linear",
    "Log",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Maximum",
    "Minimum",
    "MisfitWarning",
    "Mixture",
    "ModelError",
    "NegativeBinomial",
    "Normal",
    "PSpline",
    "Param",
    "Pareto",
    "PearsonIII",
    "PointMass",
    "Poisson",
    "Posterior",
    "Reweight",
    "Sample",
    "Splice",
    "Spline",
    "StudentT",
    "Table",
    "Tail",
    "ThresholdWarning",
    "Transition",
    "Truncate",
    "TwoTail",
    "Uniform",
    "Weibull",
    "block_maxima",
    "bootstrap",
    "compare",
    "confint",
    "decluster",
    "define_family",
    "extremal_index",
    "fit",
    "fit_many",
    "goodness_of_fit",
    "levels",
    "likelihood_ratio_test",
    "load",
    "models",
    "parse",
    "posterior",
    "quantile_residuals",
    "read",
    "return_level",
    "return_period",
    "save",
    "scipy_family",
    "study",
    "total",
]

# These load on first use, because some of them bring SymPy, Matplotlib, xarray or Hypothesis.
_SUBMODULES = (
    "datasets",
    "diagnostics",
    "evmix",
    "extend",
    "gridded",
    "io",
    "plots",
    "symbolic",
    "testing",
)

if TYPE_CHECKING:
    # Type checkers and editors see the submodules, and no `__getattr__` to excuse a mistyped name.
    from evcompose import datasets as datasets
    from evcompose import diagnostics as diagnostics
    from evcompose import evmix as evmix
    from evcompose import extend as extend
    from evcompose import gridded as gridded
    from evcompose import io as io
    from evcompose import plots as plots
    from evcompose import symbolic as symbolic
    from evcompose import testing as testing
else:

    def __getattr__(name: str) -> ModuleType:
        if name in _SUBMODULES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _formula(model: Distribution) -> str | None:
    # SymPy is loaded only when a notebook first asks for a formula.
    from evcompose.symbolic.notebook import formula

    return formula(model)


Supplied.formula = _formula


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES})
