"""A kernel estimate as an unevaluated sum over its centres."""

import numpy as np
import sympy as sp

from evcompose.base.arrays import Array
from evcompose.families.family import unchecked
from evcompose.families.formulas import Expr, Formulas, NoFormula, Primitive, exact
from evcompose.families.kernel.kde import KDE
from evcompose.families.normal import Normal
from evcompose.symbolic.calculus import completed
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import Form, mapped, of_family


def _compact(name: str, z: Expr) -> Expr:
    """A kernel on [−1, 1], as a function of z = |x|."""
    parzen = sp.Piecewise((4 - 24 * z**2 + 24 * z**3, z < sp.S.Half), (8 * (1 - z) ** 3, True)) / 3
    return {
        "uniform": sp.S.Half,
        "triangular": 1 - z,
        "epanechnikov": 3 * (1 - z**2) / 4,
        "biweight": 15 * (1 - z**2) ** 2 / 16,
        "triweight": 35 * (1 - z**2) ** 3 / 32,
        "tricube": 70 * (1 - z**3) ** 3 / 81,
        "parzen": parzen,
        "cosine": (1 + sp.cos(sp.pi * z)) / 2,
        "optcosine": sp.pi * sp.cos(sp.pi * z / 2) / 4,
    }[name]


def kernel_formulas(name: str) -> Formulas:
    """A kernel at centre 0 and bandwidth 1."""
    if name == "gaussian":
        return unchecked(Normal, mu=sp.S.Zero, sd=sp.S.One).formulas(sp, X)
    pdf = sp.Piecewise((_compact(name, -X), X < 0), (_compact(name, X), True))
    return Formulas(pdf, None, (-1, 1))


def _sequence(name: str, values: Array) -> Expr:
    """A function of the index, which becomes a number only at a whole index."""

    def at(cls: type, i: Expr) -> Expr | None:
        return sp.Float(values[int(i) - 1], 30) if i.is_Integer else None

    members = {"eval": classmethod(at), "_imp_": staticmethod(lambda i: values[int(i) - 1])}
    return type(name, (sp.Function,), {"is_real": True, **members})


def estimate(node: KDE) -> Form:
    """Σ w(i) K((x − c(i))/h)/h. With reflection, half of each weight goes to the mirror image."""
    method, sample, i = node.method, node.sample, sp.Dummy("i", integer=True, positive=True)
    if method.boundary not in (None, "reflect"):
        raise NoFormula(
            f'KDE has no symbolic form with boundary="{method.boundary}". It has one without a '
            'boundary, and with "reflect".'
        )
    if sample is None:
        n, centre = sp.Symbol("n", integer=True, positive=True), sp.Function("c", real=True)(i)
    else:
        n, centre = sp.Integer(len(sample.x)), _sequence("c", sample.x)(i)
    w = np.ones(1) if sample is None else sample.w
    weight = 1 / n if np.all(w == w[0]) else _sequence("w", w / w.sum())(i)
    centres = [centre, *([2 * exact(sp, method.origin) - centre] if method.boundary else [])]
    kernel = of_family(completed(kernel_formulas(method.kernel)))
    parts = [mapped(kernel, node.bandwidth, c, mirrored=False) for c in centres]

    def average(terms: list[Expr]) -> Expr:
        term = sp.Add(*terms) / len(terms)
        return sp.Sum(weight * term, (i, 1, n)) if term.has(i) else term

    def primitive(k: int) -> Primitive:
        return Primitive(*(average([part.primitive(k)[j] for part in parts]) for j in range(3)))

    return Form(average([part.density for part in parts]), primitive, (-sp.oo, sp.oo))
