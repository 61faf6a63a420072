"""The claims about one family, on which every claim about a composition rests."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from evcompose.base.arrays import Array
from evcompose.families.formulas import Formulas, MassFormulas, Values, exact
from evcompose.families.user import UserFamily, scan
from evcompose.symbolic.calculus import cdf_ends, cells, completed
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import of_family
from evcompose.symbolic.judge import Judge
from evcompose.symbolic.report import Claim
from evcompose.symbolic.rules.context import Leaf
from evcompose.symbolic.rules.counts import gaps_in_mass


def lemmas(leaf: Leaf, judge: Judge) -> Iterator[Claim]:
    """Prove that the density integrates to 1, by way of a cdf that differentiation confirms."""
    if isinstance(leaf.formulas, MassFormulas):
        gaps = (sp.simplify(gap) ** 2 for gap in gaps_in_mass(leaf.formulas))
        yield judge.decide(f"The masses of {leaf.name} sum to 1", sp.Add(*gaps))
        return
    statement = f"The density of {leaf.name} integrates to 1"
    pdf, cdf, support, *_ = leaf.formulas
    if cdf is None:
        mass = of_family(completed(leaf.formulas)).primitive(0).end
        if mass.has(sp.Integral):
            yield _by_quadrature(statement, leaf, judge)
        else:
            yield judge.decide(statement, mass - 1)
    elif (ends := cdf_ends(pdf, cdf, tuple(support))) is None:
        yield _unconfirmed(f"The density of {leaf.name} is the slope of its cdf", leaf, judge)
    else:
        yield judge.decide(statement, ends[1] - ends[0] - 1)
        if ends[0] != 0:
            yield judge.decide(f"The cdf of {leaf.name} starts from 0", ends[0])
    if claim := _negative_somewhere(leaf, judge):
        yield claim


def _scans(leaf: Leaf, judge: Judge) -> Iterator[tuple[Values, float, Array]]:
    """Each example with its `scan`. Only a family from a formula or from SciPy has one."""
    if isinstance(node := leaf.node, UserFamily):
        for values in judge.examples:
            yield values, *scan(node.replace_slots(np.float64(values[s.value]) for s in node.slots))


def _by_quadrature(statement: str, leaf: Leaf, judge: Judge) -> Claim:
    for values, mass, undefined in _scans(leaf, judge):
        if abs(mass - 1) > 1e-6 and not undefined.size:
            return judge.refuted(statement, leaf.mass - 1, values, mass - 1)
    gap, note = judge.context.result(leaf.mass - 1), "No closed form was found for the integral."
    return Claim(statement, "undecided", jump=gap, note=note)


def _unconfirmed(statement: str, leaf: Leaf, judge: Judge) -> Claim:
    assert isinstance(leaf.formulas, Formulas)
    pdf, cdf, support, *_ = leaf.formulas
    for cell in cells(support, pdf, cdf) or ():
        gap = judge.facts.resolve(sp.diff(cdf, X) - pdf, {X: cell.middle})
        if claim := judge.refutation(statement, gap):
            return claim
    return Claim(statement, "undecided")


def _negative_somewhere(leaf: Leaf, judge: Judge) -> Claim | None:
    """A refutation, if the density is negative at a point where its log is undefined."""
    assert isinstance(leaf.formulas, Formulas)
    for values, _, undefined in _scans(leaf, judge):
        for x in undefined[np.argsort(np.abs(undefined))][:3]:
            height = judge.facts.resolve(leaf.formulas.pdf, {X: sp.Float(x, 60)})
            if (size := judge.size(height, values)) is not None and size < 0:
                statement = f"The density of {leaf.name} is not negative"
                return judge.refuted(statement, height, {**values, X: exact(sp, x)}, size)
    return None
