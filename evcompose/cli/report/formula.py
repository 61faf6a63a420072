"""A model's formulas, for a report."""

import warnings
from html import escape

import sympy as sp

from evcompose import symbolic
from evcompose.cli.report.markup import paragraph
from evcompose.cli.report.mathml import equation
from evcompose.core.distribution import Distribution
from evcompose.families.formulas import Expr
from evcompose.symbolic.facts import X
from evcompose.symbolic.layout import with_named_constants


def formulas(model: Distribution) -> str:
    """The density and the cdf, what is left unevaluated in them, and LaTeX to copy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", symbolic.ClosedFormWarning)
        functions = [symbolic.pdf(model), symbolic.cdf(model)]
    lines = _equations(*functions)

    notes = ["f is the density and F the distribution function. The first case that holds applies."]
    if model.known.point_masses():
        notes.append("At an atom, f is the probability of that value.")
    if any(expr.has(sp.lowergamma) for expr in functions):
        notes.append("γ is the lower incomplete gamma function.")
    notes += [str(w.message) for w in caught if w.category is symbolic.ClosedFormWarning]
    latex = f"<details><summary>LaTeX</summary><pre>{escape(symbolic.latex(model))}</pre></details>"
    shown = (f"<div class='wide'>{equation(*line)}</div>" for line in lines.items())
    return "\n".join([*shown, paragraph(" ".join(notes), "note"), latex])


def _equations(density: Expr, cdf: Expr) -> dict[Expr, Expr]:
    """f(x) and F(x), then as C₁, C₂, … the constants that are integrals, or long and recur."""
    both, constants = with_named_constants(sp.Tuple(density, cdf), {X})
    return {sp.Function("f")(X): both[0], sp.Function("F")(X): both[1], **constants}
