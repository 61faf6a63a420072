"""Figures. Each draws on the `ax` it is given or on a new figure, and returns what it drew on.

None changes a global style or calls `show`. Colours follow Matplotlib's current cycle.
"""

from evcompose.plots.choice import threshold_choice
from evcompose.plots.covariates import covariate
from evcompose.plots.densities import density
from evcompose.plots.panels import diagnostics, pp, qq
from evcompose.plots.profiles import profile_likelihood
from evcompose.plots.return_levels import return_level
from evcompose.plots.studies import study
from evcompose.plots.thresholds import hill, mean_residual_life, pickands, stability, tail_pvalues
from evcompose.plots.time_series import extremal_index, series

__all__ = [
    "covariate",
    "density",
    "diagnostics",
    "extremal_index",
    "hill",
    "mean_residual_life",
    "pickands",
    "pp",
    "profile_likelihood",
    "qq",
    "return_level",
    "series",
    "stability",
    "study",
    "tail_pvalues",
    "threshold_choice",
]
