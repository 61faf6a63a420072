"""A model's formulas, for a report."""

import warnings
from collections import Counter
from html import escape
from itertools import count

import sympy as sp

from evcompose import symbolic
from evcompose.cli.report.markup import paragraph
from evcompose.cli.report.mathml import equation
from evcompose.core.distribution import Distribution
from evcompose.families.formulas import Expr
from evcompose.symbolic.facts import X

# A constant of fewer operations than this reads better in place than under a name.
_WORTH_A_NAME = 5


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
    both, constants = sp.Tuple(density, cdf), {}
    parameters, taken = both.free_symbols - {X}, {s.name for s in both.atoms(sp.Symbol)}
    for name in (sp.Symbol(f"C_{i}") for i in count(1) if f"C_{i}" not in taken):
        candidates = [
            part
            for part, times in Counter(sp.preorder_traversal(both)).items()
            if isinstance(part, sp.Expr) and part.free_symbols <= parameters
            if times > 1 or isinstance(part, sp.Integral)
            if not (part.is_Mul and part.could_extract_minus_sign())
        ]
        longest = max(candidates, key=sp.count_ops, default=sp.S.One)
        if sp.count_ops(longest) < _WORTH_A_NAME:
            break
        both, constants[name] = both.xreplace({longest: name}), longest
    return {sp.Function("f")(X): both[0], sp.Function("F")(X): both[1], **constants}
