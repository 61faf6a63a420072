"""SymPy forms, proofs and moments of any model, with its parameters free or bound."""

from evcompose.symbolic.expressions import (
    ClosedFormWarning,
    cdf,
    continuity,
    latex,
    loglik,
    mean,
    moment,
    pdf,
    quantile,
    symbols,
    variance,
)
from evcompose.symbolic.proof import verify
from evcompose.symbolic.report import Claim, Report

__all__ = [
    "Claim",
    "ClosedFormWarning",
    "Report",
    "cdf",
    "continuity",
    "latex",
    "loglik",
    "mean",
    "moment",
    "pdf",
    "quantile",
    "symbols",
    "variance",
    "verify",
]
