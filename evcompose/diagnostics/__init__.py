"""Threshold diagnostics as tables. `evcompose.plots` draws each under the same name."""

from evcompose.diagnostics.comparison import compare_thresholds
from evcompose.diagnostics.excesses import mean_residual_life, stability
from evcompose.diagnostics.orders import hill, pickands
from evcompose.diagnostics.profile import profile_likelihood
from evcompose.diagnostics.pvalues import tail_pvalues

__all__ = [
    "compare_thresholds",
    "hill",
    "mean_residual_life",
    "pickands",
    "profile_likelihood",
    "stability",
    "tail_pvalues",
]
