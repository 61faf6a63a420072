"""How fast a tail falls against exp(−y/s). That scale s is the tail index of exp Y."""

import numpy as np
import sympy as sp

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.order_statistics import Extreme
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import Splice
from evcompose.algebra.transform import NO_MOMENT
from evcompose.algebra.transition import SmoothedSplice
from evcompose.algebra.truncate import Truncate
from evcompose.core.distribution import Distribution
from evcompose.families.exponential import Exponential
from evcompose.families.extended_gpd import ExtendedGPD
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, exact, log_of
from evcompose.families.gamma import Gamma
from evcompose.families.gev import GEV
from evcompose.families.gpd import GPD
from evcompose.families.kernel.kde import KDE
from evcompose.families.lognormal import LogNormal
from evcompose.families.normal import Normal
from evcompose.families.point_mass import PointMass
from evcompose.families.weibull import Weibull
from evcompose.symbolic.budget import BRIEF, attempt
from evcompose.symbolic.calculus import cells
from evcompose.symbolic.facts import X
from evcompose.symbolic.rules.context import Context


def exponential_scales(node: Distribution, side: int, context: Context) -> list[Expr]:
    """s for each term of the lower (0) or the upper (1) tail of a node that holds symbols.

    It is 0 for a lighter tail, ∞ for a heavier one, and NaN where there is no rule.
    """

    def of(part: Distribution, side: int = side) -> list[Expr]:
        return exponential_scales(part, side, context)

    match node:
        case PointMass() | KDE():
            return []
        case Family():
            return [_of_family(node, side)]
        case AffineMap():
            return [node.factor * s for s in of(node.model, side ^ node.mirrored)]
        case Truncate() | Censor():
            return [] if sp.S((node.lower, node.upper)[side]).is_finite else of(node.model)
        case Extreme():
            return [s if side == node.largest else s / node.n for s in of(node.model)]
        case Tail():
            return of(node.excess) if side else []
        case Splice():
            piece = node.pieces[-side]
            return of(piece.excess, 1) if isinstance(piece, Tail) else of(piece)
        case Bulk() | ContinuousSplice() | SmoothedSplice():
            return of(node.children[0])
        case Mixture():
            pairs = zip([*node.weights, 1 - sp.Add(*node.weights)], node.parts, strict=True)
            return [s for w, part in pairs if not context.facts.holds(w <= 0) for s in of(part)]
    return [sp.nan]


def _of_family(node: Family, side: int) -> Expr:
    def cases(heavy: Expr, exponential: Expr, scale: Expr) -> Expr:
        return sp.Piecewise((sp.oo, heavy), (scale, exponential), (0, True))

    formulas = node.formulas(sp, X)
    support = sp.S(formulas.support[0]), sp.S(formulas.support[1])
    if support[side].is_finite or isinstance(node, Normal):
        return sp.S.Zero
    match node:
        case GPD() | ExtendedGPD() | GEV() if side:
            return cases(node.xi > 0, sp.Eq(node.xi, 0), node.sigma)
        case GEV():
            # With ξ < 0 the lower tail is a Weibull's, of shape −1/ξ and scale −σ/ξ.
            return cases(node.xi < -1, sp.Eq(node.xi, -1), node.sigma)
        case Weibull():
            return cases(node.shape < 1, sp.Eq(node.shape, 1), node.scale)
        case Gamma() | Exponential():
            return node.scale
        case LogNormal():
            return sp.oo
    if formulas.tail_index and sp.S(formulas.tail_index[side]).is_positive:
        return sp.oo

    def by_limit() -> Expr:
        if not (parts := cells(support, formulas.pdf)):
            return sp.nan
        cell = parts[-side]
        rate = cell.ends(sp.expand(log_of(sp, cell.branch(formulas.pdf)).diff(X)))[side]
        return sp.oo if rate == 0 else 1 / abs(rate)

    scale = attempt(by_limit, BRIEF)
    return sp.nan if scale is None else scale


def bound_tail(node: Distribution, side: int, context: Context) -> Expr:
    """The numerical tail index of a node whose parameters are all bound, and otherwise NaN."""
    known, values = context.model.params, []
    for place in node.slots:
        value = place.value
        if isinstance(value, sp.Symbol) and value.name not in known:
            return sp.nan
        if isinstance(value, sp.Expr):
            value = np.float64(known[value.name] if value.is_Symbol else value)
        values.append(value)
    with np.errstate(all="ignore"):
        index = float(node.replace_slots(iter(values)).known.tail_indices()[side])
    return sp.oo if index > NO_MOMENT**0.5 else exact(sp, index)
