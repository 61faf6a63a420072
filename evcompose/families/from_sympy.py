"""Families made from one SymPy formula."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, Real
from evcompose.base.errors import ModelError
from evcompose.core.domains import Domain
from evcompose.core.params import slot
from evcompose.families.formulas import Expr, Formulas, SymPy, linear_root, log_of
from evcompose.families.user import UserFamily, by_name, interval, new_family


class FormulaFamily(UserFamily):
    # The variable and then the parameters, and each function of them by name.
    _symbols: ClassVar[tuple[Expr, ...]]
    _expressions: ClassVar[Mapping[str, Any]]
    _definition: ClassVar[Formulas]

    def _evaluated(self, name: str, x: Real) -> Any:
        # Python's floats would raise where NumPy's give an infinity.
        arguments = (np.asarray(value, float) for value in (x, *self._values))
        return _compiled(self._symbols, self._expressions[name])(*arguments)

    def _call(self, function: str, x: Array) -> Array:
        value: Array = self._evaluated(function, x)
        return value + np.zeros(np.broadcast_shapes(np.shape(x), self.batch_shape))

    def _constants(self, name: str) -> list[Array]:
        """The items of a tuple of expressions that do not hold x."""
        return [np.asarray(item, float)[()] for item in self._evaluated(name, 0.0)]

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._constants("support")
        return lo, hi

    def violations(self) -> Iterator[tuple[Mask, str]]:
        lo, hi = self._constants("support")
        yield lo >= hi, f"These values leave {type(self).__name__} an empty support."

    def breakpoints(self) -> list[Real]:
        ends, kinks = self.support_ends(), self._constants("kinks")
        return [*ends, *(np.clip(np.where(np.isnan(x), ends[0], x), *ends) for x in kinks)]

    def _score(self, x: Array) -> Array:
        return self._call("score", x)

    def tail_indices(self) -> tuple[Real, Real]:
        if self._definition.tail_index is None:
            return super().tail_indices()
        lower, upper = self._constants("tail_index")
        return np.maximum(lower, 0.0), np.maximum(upper, 0.0)

    @property
    def is_smooth(self) -> bool:
        fixed_ends = not any(end.free_symbols for end in self._definition.support)
        return fixed_ends and not self._expressions["kinks"]

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        values = dict(zip(self._symbols, (x, *self._values), strict=True))
        own: list[Expr] = [f if f is None else sp.S(f).xreplace(values) for f in self._definition]
        return Formulas(*own)


def define_family(
    name: str,
    x: Expr,
    *,
    pdf: Expr = None,
    cdf: Expr = None,
    support: tuple[Expr, Expr] | None = None,
    params: Sequence[Expr] | None = None,
    domains: Mapping[Expr, tuple[float, float]] | None = None,
    start: Mapping[Expr, float] | None = None,
    tail_index: Expr = None,
) -> Any:
    """A new family from a SymPy density or cdf. It composes, fits and is proved like the rest.

    The formula is taken as written. `symbolic.verify` tells whether it integrates to one. A scale
    parameter, which `Continuous` needs in a tail, is recognised from the formula.

    Args:
        name: Its name in printed and parsed models. Assign the result to this name too, at the top
            of a module, so that its models can be pickled.
        x: The symbol of the variable. Every other symbol is a parameter. One that is a Python
            keyword keeps its name, and its argument gains an underscore, as in `lambda_=2`.
        pdf: The density inside the support.
        cdf: The distribution function there. Either is enough, and a cdf makes fits faster.
        support: Its two ends, which may hold parameters. Omitted, it is (0, ∞) if `x` was declared
            positive, and otherwise the real line.
        params: The symbols of the parameters in order. Omitted, the order is alphabetical.
        domains: `(lower, upper)` by parameter. Omitted, a symbol's declared sign decides.
        start: Values from which a fit starts, by parameter. The others are found from the data.
        tail_index: ξ of the upper tail, or a pair for both tails. Moment k exists if kξ < 1.
            Omitted, it is read from the density far out.

    Returns:
        A family class, used like `Gamma`.

    Examples:
        >>> import evcompose as ec
        >>> import sympy as sp
        >>> x, rate = sp.symbols("x rate", positive=True)
        >>> Waiting = ec.define_family("Waiting", x, cdf=1 - sp.exp(-rate * x))
        >>> print(Waiting(rate=4).mean().round(6))
        0.25
    """
    import sympy as sp

    if not isinstance(x, sp.Symbol):
        raise ModelError(f"x must be a SymPy symbol such as sympy.Symbol('x'), not {x!r}.")
    if pdf is None and cdf is None:
        raise ModelError("A family needs a formula. Give pdf=… or cdf=….")
    pdf, cdf = (f if f is None else _expression(sp, f, "A formula") for f in (pdf, cdf))
    ends = _pair(sp, support or (0 if x.is_nonnegative else -sp.oo, sp.oo), "support", x)
    if tail_index is not None:
        both = tail_index if isinstance(tail_index, tuple | list) else (0, tail_index)
        tail_index = _pair(sp, both, "tail_index", x)

    given = sp.Tuple(*(f for f in (pdf, cdf, ends, tail_index) if f is not None))
    symbols = _parameters(given.free_symbols - {x}, params, x)
    explicit = by_name(domains, [s.name for s in symbols], "domains")
    ranges = {s.name: _domain(s, explicit.get(s.name)) for s in symbols}

    # Declared signs make the formulas' logs and derivatives simple, so declare all that is known.
    signs = {x: bool(ends[0].is_nonnegative)} | {s: ranges[s.name].lower >= 0 for s in symbols}
    real = {s: sp.Symbol(s.name, real=True, positive=signs[s] or None) for s in signs}
    pdf, cdf = (f if f is None else _by_cases(sp, f.xreplace(real)) for f in (pdf, cdf))
    ends, tail_index = ends.xreplace(real), tail_index and tail_index.xreplace(real)
    x, *symbols = real.values()
    pdf = _slope(sp, cdf, x) if pdf is None else pdf
    definition = Formulas(pdf, cdf, ends, tail_index=tail_index)
    expressions, lossy = _numerical(sp, definition, x)

    examples = {s: ranges[s.name].example for s in symbols}
    slots, scale = {}, None
    for s in symbols:
        located = _unchanged(definition, x, examples, {x: x + 0.3, s: s + 0.3}, 1)
        edge = "lower" if s == ends[0] else "upper" if s == ends[1] else None
        slots[s.name] = slot(attrs.evolve(ranges[s.name], located=located), edge=edge)
        if ends[0] == 0 and _unchanged(definition, x, examples, {x: 1.3 * x, s: 1.3 * s}, 1.3):
            scale = s.name
    return new_family(
        name,
        FormulaFamily,
        slots,
        start,
        __doc__=f"The distribution with density {pdf} on {ends}.",
        _symbols=(x, *symbols),
        _definition=definition,
        _expressions=expressions,
        _given=frozenset(expressions),
        _lossy=lossy,
        scale_parameter=scale,
    )


# Reading the definition.


def _expression(sp: SymPy, value: Any, what: str) -> Expr:
    if isinstance(value, int | float) and not math.isnan(value):
        value = sp.Float(value) if isinstance(value, float) else sp.Integer(value)
    if not isinstance(value, sp.Expr) or value.atoms(sp.core.function.AppliedUndef, sp.Integral):
        raise ModelError(
            f"{what} must be a number or an explicit SymPy expression, not {value!r}. "
            "Text is never evaluated: build it from sympy.symbols."
        )
    # A proof needs 0.5 to be exactly one half.
    return value.xreplace({f: sp.Rational(repr(float(f))) for f in value.atoms(sp.Float)})


def _pair(sp: SymPy, pair: Any, what: str, x: Expr) -> Expr:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ModelError(f"{what} is a pair (lower, upper), not {pair!r}.")
    result = sp.Tuple(*(_expression(sp, item, f"Each part of {what}") for item in pair))
    if result.has(x):
        raise ModelError(f"{what} may depend on the parameters, but not on {x}.")
    return result


def _parameters(found: set[Expr], order: Sequence[Expr] | None, x: Expr) -> list[Expr]:
    symbols = {s.name: s for s in found}
    if len(symbols) < len(found) or x.name in symbols:
        raise ModelError("Two symbols share a name but not their assumptions. Create each once.")
    names = sorted(symbols) if order is None else [str(s) for s in order]
    if sorted(names) != sorted(symbols):
        raise ModelError(f"params must list each of {sorted(symbols)} once, not {names}.")
    return [symbols[name] for name in names]


def _domain(symbol: Expr, ends: object) -> Domain:
    if symbol.is_integer:
        raise ModelError(f"Parameters are fitted as real numbers, but {symbol} is an integer.")
    if ends is None:
        ends = (0 if symbol.is_nonnegative else -math.inf, 0 if symbol.is_nonpositive else math.inf)
    return interval(ends, symbol.name)


def _by_cases(sp: SymPy, expr: Expr) -> Expr:
    """The formula with each kink written as a `Piecewise`, which shows where it is."""
    kinked = sp.Abs | sp.sign | sp.Heaviside | sp.Max | sp.Min
    return expr.replace(lambda e: isinstance(e, kinked), lambda e: e.rewrite(sp.Piecewise))


def _slope(sp: SymPy, cdf: Expr, x: Expr) -> Expr:
    """The density, as a product if it can be: a sum of terms may cancel in the tails."""
    slope = sp.piecewise_fold(cdf).diff(x)
    if isinstance(slope, sp.Piecewise):
        return slope
    return sp.factor_terms(sp.together(slope)) if slope.is_Add else slope


def _unchanged(
    formulas: Formulas, x: Expr, examples: Mapping[Expr, float], change: Expr, jacobian: float
) -> bool:
    """Whether the density is the same after a change of the variable and of one parameter."""
    symbols = (x, *examples)
    values = [np.float64(value) for value in examples.values()]
    with np.errstate(all="ignore"):
        lo, hi = _compiled(symbols, formulas.support)(0.0, *values)
        lo = min(hi, 1.0) - 3 if math.isinf(lo) else lo
        points = lo + (min(hi, lo + 4) - lo) * np.array([0.13, 0.41, 0.77])
        before = _compiled(symbols, formulas.pdf)(points, *values)
        after = _compiled(symbols, formulas.pdf.xreplace(change))(points, *values)
    return bool(np.any(before > 0) and np.allclose(jacobian * after, before, rtol=1e-9, atol=0))


# Turning it into NumPy code.


@cache
def _compiled(symbols: tuple[Expr, ...], expr: Expr) -> Callable[..., Any]:
    import sympy as sp

    modules = [{"logaddexp": np.logaddexp}, "scipy", "numpy"]
    # SymPy's own dummies leave each symbol in scope, where `gamma` would hide the gamma function.
    renamed = {s: sp.Symbol(f"_{i}") for i, s in enumerate(symbols)}
    function: Callable[..., Any] = sp.lambdify([*renamed.values()], expr.xreplace(renamed), modules)
    return function


def _numerical(sp: SymPy, formulas: Formulas, x: Expr) -> tuple[dict[str, Expr], frozenset[str]]:
    """Each function in a form that suits floats, and the names of those that still cancel."""
    logpdf = log_of(sp, formulas.pdf)
    relations = sp.Tuple(formulas.pdf, formulas.cdf or 0).atoms(sp.core.relational.Relational)
    roots = (linear_root(r.lhs - r.rhs, x) for r in sorted(relations, key=str))
    expressions = {
        "logpdf": _stable(sp, logpdf),
        "score": logpdf.replace(lambda e: e == -sp.oo, lambda _: sp.S.Zero).diff(x),
        "support": formulas.support,
        "tail_index": formulas.tail_index,
        "kinks": sp.Tuple(*(root for root in roots if root is not None)),
    }
    lossy, cdf = set(), formulas.cdf
    for name, f in () if cdf is None else (("cdf", cdf), ("sf", 1 - cdf)):
        expressions[name] = stable = _stable(sp, f)
        sums = (s for s in stable.atoms(sp.Add) if not s.is_polynomial(x))
        if stable.is_Add or any(not s.is_positive for s in sums) or stable.has(sp.Piecewise):
            lossy.add(name)
        else:
            expressions[f"log{name}"] = _stable(sp, log_of(sp, f))
    return expressions, frozenset(lossy)


def _stable(sp: SymPy, expr: Expr) -> Expr:
    """The expression with 1 − aᵇ and log(1 + a) computed so that they keep their digits."""
    expm1, log1p, logaddexp = map(sp.Function, ("expm1", "log1p", "logaddexp"))

    def rewrite(e: Expr) -> Expr:
        constant, rest = (e.args[0] if isinstance(e, sp.log) else e).as_coeff_Add()
        if isinstance(e, sp.log) and constant == 1 and rest != 0:
            if rest.is_positive and rest.has(sp.exp):
                return logaddexp(0, rewrite(log_of(sp, rest)))
            return log1p(rewrite(rest))
        if e.is_Add and abs(constant) == 1:
            power = -constant * rest
            if isinstance(power, sp.exp) or (power.is_Pow and not power.exp.is_integer):
                return -constant * expm1(rewrite(log_of(sp, power)))
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*((rewrite(value), where) for value, where in e.args))
        if e.is_Pow and e.base.is_Add and not e.exp.is_number:
            return sp.exp(e.exp * rewrite(sp.log(e.base)), evaluate=False)
        parts = [rewrite(a) if isinstance(a, sp.Expr) else a for a in e.args]
        return e.func(*parts) if parts else e

    return rewrite(expr)
