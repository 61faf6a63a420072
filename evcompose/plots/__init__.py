"""Figures. Each draws on the `ax` it is given or on a new figure, and returns what it drew on.

None changes a global style or calls `show`. Colours follow Matplotlib's current cycle.
"""

from evcompose.plots.densities import density
from evcompose.plots.panels import diagnostics, pp, qq, return_level
from evcompose.plots.profiles import profile_likelihood
from evcompose.plots.studies import study
from evcompose.plots.thresholds import hill, mean_residual_life, pickands, stability, tail_pvalues

__all__ = [
    "density",
    "diagnostics",
    "hill",
    "mean_residual_life",
    "pickands",
    "pp",
    "profile_likelihood",
    "qq",
    "return_level",
    "stability",
    "study",
    "tail_pvalues",
]
