"""Slots that are linear in covariates, and slots that are a covariate."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, as_array, real_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError, suggest
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.domains import FRACTION, POSITIVE, REAL, Domain
from evcompose.core.params import Derived, Expression, Param, Spec, fixed, hashable
from evcompose.core.printing import Call, format_model
from evcompose.core.registry import constructor, full_name
from evcompose.covariates.columns import Covariates
from evcompose.covariates.links import LINKS, Link, default_link
from evcompose.covariates.products import as_term
from evcompose.covariates.terms import MOST_COEFFICIENTS, CovariateTerm, column_name
from evcompose.numerics.sparse_rows import SparseRows

INTERCEPT, LEVEL = "1", "level"
_COEFFICIENT = Spec(attrs.evolve(REAL, typical=(-0.2, 0.2)), None)
_SPREAD = Spec(POSITIVE, None)
_LEVEL = Spec(Domain(0.0, 1.0, typical=(0.8, 0.95)), None, threshold=True)


@constructor
@attrs.frozen(repr=False, init=False, slots=False)
class Linear(Expression):
    """A slot that depends on covariates: link(value) = intercept + Σ coefficient × column.

    It may stand wherever a parameter does, in arithmetic too. The coefficients are named after the
    slot, as in `sigma:1` and `sigma:year`. As a threshold it is a quantile regression, whose level
    `u:level` is searched.

    Args:
        *terms: Each is a covariate's name, a `Factor`, a `Group`, `Harmonics`, a `Spline`, or a
            tuple of terms for their product.
        link: `"identity"`, `"log"`, `"logit"`, `"probit"` or `"cloglog"`. By default it is log for
            a positive slot, logit for a probability, and otherwise the identity.
        offset: A covariate that is added with coefficient 1.
        name: What the coefficients are named after. One name in two slots ties them.
        coefficients: Fixed values, by what follows the colon. `bind` sets them.
        ranges: The least and greatest value of each covariate in fitting. `fit` sets them, so that
            `given` can warn of extrapolation.

    Examples:
        >>> import evcompose as ec
        >>> ec.GEV(mu=ec.Linear("year")).columns
        ('year',)
    """

    terms: tuple[CovariateTerm, ...]
    link: str | None
    offset: str | None
    name: str | None
    coefficients: tuple[tuple[str, Any], ...] = attrs.field(eq=hashable)
    ranges: tuple[tuple[str, float, float], ...]
    spec: Spec = attrs.field(eq=False)
    # For a threshold that has been given a sample: the coefficients at a level.
    regression: Callable[[float], Array] | None = attrs.field(eq=False)

    def __init__(
        self,
        *terms: Any,
        link: str | None = None,
        offset: str | None = None,
        name: str | None = None,
        coefficients: Mapping[str, Any] | None = None,
        ranges: Mapping[str, Any] | None = None,
    ) -> None:
        if link is not None and (not isinstance(link, str) or link not in LINKS):
            raise ModelError(f"Unknown link {link!r}. {suggest(str(link), LINKS)}")
        if name is not None and ":" in Param(name).name:
            raise ModelError(f"{name!r} cannot name a Linear. Use a Python name such as 'sigma'.")
        if not all(isinstance(given, Mapping | None) for given in (coefficients, ranges)):
            raise ModelError('coefficients and ranges are dicts, such as {"1": 2.0, "year": 0.1}.')
        values = {column_name(k): fixed(v, k) for k, v in (coefficients or {}).items()}
        ends = {column_name(k): real_array(v, "A range") for k, v in (ranges or {}).items()}
        if any(pair.shape != (2,) for pair in ends.values()):
            raise ModelError("A range is two numbers, the least value and the greatest.")
        vars(self).update(
            terms=tuple(map(as_term, terms)),
            link=link,
            offset=None if offset is None else column_name(offset),
            name=name,
            coefficients=tuple(sorted(values.items())),
            ranges=tuple((k, *pair.tolist()) for k, pair in ends.items()),
            spec=_COEFFICIENT,
            regression=None,
        )
        _ = self.labels

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.replace())

    def replace(self, **changes: Any) -> Self:
        new = object.__new__(type(self))
        vars(new).update({name: vars(self)[name] for name in _FIELDS} | changes)
        return new

    def as_call(self) -> Call:
        known = dict(self.coefficients)
        options = {
            "link": self.link,
            "offset": self.offset,
            "name": self.name,
            "coefficients": {k: known[k] for k in (*self.labels, *known) if k in known},
            "ranges": {name: [lo, hi] for name, lo, hi in self.ranges},
        }
        terms = tuple(term.as_argument() for term in self.terms)
        given = {key: value for key, value in options.items() if value not in (None, {})}
        return Call(full_name(Linear), terms, given, holds_data=True)

    def __repr__(self) -> str:
        return format_model(self, "^")

    # Its parameters.

    @cached_property
    def labels(self) -> list[str]:
        """What follows the colon in each coefficient's name, in the order of the design matrix."""
        labels = [INTERCEPT, *(label for term in self.terms for label in term.labels)]
        if sum(len(term.labels) for term in self.terms if not term.is_sparse) > MOST_COEFFICIENTS:
            raise ModelError(f"A Linear may have {MOST_COEFFICIENTS} coefficients. Simplify it.")
        if twice := [
            label for label, times in Counter([*labels, *self.spreads]).items() if times > 1
        ]:
            raise ModelError(f"The term {twice[0]!r} stands twice in one Linear. Give it once.")
        return [f'"{k}"' if k == LEVEL and self.spec.threshold else k for k in labels]

    @property
    def spreads(self) -> list[str]:
        """The labels of the spreads of its penalised terms."""
        return [term.spread for term in self.terms if term.is_penalised]

    @cached_property
    def effects(self) -> frozenset[str]:
        """The labels of the penalised coefficients, which a fit predicts. They are not free."""
        pairs = (zip(term.labels, term.roughness, strict=True) for term in self.terms)
        return frozenset(label for each in pairs for label, rough in each if rough)

    @property
    def is_sparse(self) -> bool:
        return any(term.is_sparse for term in self.terms)

    def full(self, label: str) -> str:
        return f"{self.name}:{label}"

    @property
    def is_resolved(self) -> bool:
        return all(term.is_resolved for term in self.terms)

    @property
    def is_quantile(self) -> bool:
        """Whether it is a threshold that is, or is to be, fitted by quantile regression."""
        known = dict(self.coefficients)
        return self.spec.threshold and (LEVEL in known or not known) and bool(self.labels)

    @property
    def is_regression(self) -> bool:
        return bool(self.columns) or self.spec.threshold

    @cached_property
    def columns(self) -> tuple[str, ...]:
        names = [part.name for term in self.terms for part in term.parts]
        return tuple(dict.fromkeys(names if self.offset is None else [*names, self.offset]))

    def placed(self, spec: Spec) -> Self:
        if spec.threshold and self.spreads:
            raise ModelError(
                "A threshold is a quantile regression, which has no likelihood by which to pool. "
                "Give it a Factor in the place of a Group, and a Spline with df."
            )
        return self.replace(spec=spec)

    def as_operand(self, domain: Domain) -> Domain:
        if self.link == "identity":
            return domain if self.labels and domain != POSITIVE else REAL
        return domain if self.link is None else POSITIVE if self.link == "log" else FRACTION

    def slot_name(self, spec: Spec, automatic: str | None) -> str:
        role = "bound" if spec.domain.nonsmooth else "shift" if spec.domain.located else "factor"
        return self.name or automatic or spec.edge or role

    def with_name(self, name: str | None) -> Self:
        if name == self.name:
            return self
        renamed: dict[str | None, Self] = vars(self).setdefault("_renamed", {})
        if name not in renamed:
            renamed[name] = self.replace(name=name)
        return renamed[name]

    def places(self) -> Iterator[tuple[Spec, Param | Derived]]:
        return iter(self._places)

    @cached_property
    def _places(self) -> tuple[tuple[Spec, Param | Derived], ...]:
        return tuple(self._each_place())

    def _each_place(self) -> Iterator[tuple[Spec, Param | Derived]]:
        known, quantile = dict(self.coefficients), self.is_quantile
        if quantile:
            yield _LEVEL, Param(self.full(LEVEL), known.get(LEVEL))
        spec, domain = _COEFFICIENT, self.spec.domain
        if not self.is_regression:
            own = domain if self.functions is LINKS["identity"] else spec.domain
            spec = Spec(attrs.evolve(own, nonsmooth=domain.nonsmooth or bool(self.spec.edge)), None)
        for label in self.labels:
            name, derived = (
                self.full(label),
                (quantile or label in self.effects) and label not in known,
            )
            yield spec, Derived(name) if derived else Param(name, known.get(label))
        for label in self.spreads:
            yield _SPREAD, Param(self.full(label), known.get(label))

    def awaits(self, name: str) -> bool:
        return not self.is_resolved and name.startswith(self.full("")) and "[" in name

    def bound(self, values: Mapping[str, Any]) -> Self:
        prefix, known = self.full(""), dict(self.coefficients)
        new = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        if not new and self.regression is None:
            return self
        known |= {label: as_array(value) for label, value in new.items()}
        if self.regression is not None and LEVEL in known:
            levels, position = np.unique(known[LEVEL], return_inverse=True)
            table = np.array([*map(self.regression, levels)])[position.ravel()]
            shaped = (column.reshape(np.shape(known[LEVEL]))[()] for column in table.T)
            known |= dict(zip(self.labels, shaped, strict=True))
        return self.replace(coefficients=tuple(sorted(known.items())))

    def check(self, label: str) -> None:
        known, specs = dict(self.coefficients), dict.fromkeys(self.labels, _COEFFICIENT)
        specs |= dict.fromkeys(self.spreads, _SPREAD) | (
            {LEVEL: _LEVEL} if self.spec.threshold else {}
        )
        for name, value in known.items():
            specs.get(name, _COEFFICIENT).check(value, f"The coefficient {name!r} of {label}")
            if self.is_resolved and name not in specs:
                raise ModelError(
                    f"{label} has no coefficient {name!r}. {suggest(name, self.labels)}"
                )
        if self.spec.threshold and 0 < len(known.keys() - {LEVEL}) < len(self.labels):
            raise ModelError(
                f"A threshold's coefficients come from one quantile regression, so give {label} "
                "all of them or none."
            )
        if not self.columns and INTERCEPT in known:
            self.spec.check(self.functions.inverse(known[INTERCEPT]), label)

    # Its values.

    @property
    def functions(self) -> Link:
        return LINKS[self.link or default_link(self.spec.domain)]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        if self.columns:
            return np.float64(np.nan)
        eta = values.get(self.full(INTERCEPT), dict(self.coefficients).get(INTERCEPT, np.nan))
        return self.functions.inverse(as_array(eta))

    def resolved(self, covariates: Covariates) -> Self:
        """With the levels and knots of these covariates, where it has none."""
        return self.replace(terms=tuple(term.resolved(covariates) for term in self.terms))

    def design(self, covariates: Covariates, shape: tuple[int, ...]) -> Array | SparseRows:
        """The design matrix, along a last axis, and last the offset."""
        if not self.is_sparse:
            return self.dense_design(covariates, shape)
        ends = self.replace(terms=()).dense_design(covariates, shape)
        first, last = (SparseRows.of(ends[..., [i]]) for i in (0, -1))
        return SparseRows.side_by_side([first, *(t.entries(covariates) for t in self.terms), last])

    def dense_design(self, covariates: Covariates, shape: tuple[int, ...]) -> Array:
        matrix, start = np.ones((*shape, len(self.labels) + 1), order="F"), 1
        for term in self.terms:
            matrix[..., start : (start := start + len(term.labels))] = term.matrix(covariates)
        matrix[..., -1] = 0.0 if self.offset is None else covariates.numbers(self.offset)
        return matrix

    @cached_property
    def vector(self) -> Array:
        """The coefficients along a last axis, and last the offset's. Free ones are NaN."""
        known = dict(self.coefficients)
        values = [known.get(label, np.nan) for label in self.labels]
        if all(isinstance(value, float) for value in values):
            return np.array([*values, 1.0])
        return np.stack(np.broadcast_arrays(*values, 1.0), axis=-1)


_FIELDS = tuple(attrs.fields_dict(Linear))


@constructor
class Column(Linear):
    """A slot whose value is known in each row, such as a threshold that follows the seasons.

    It takes part in arithmetic, as in `(Column("duration") + Param("theta")) ** -Param("eta")`.

    Args:
        name: The covariate that holds the values.

    Examples:
        >>> import evcompose as ec
        >>> model = ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD, u=ec.Column("limit"))
        >>> model.columns
        ('limit',)
    """

    def __init__(self, name: str) -> None:
        super().__init__(link="identity", offset=column_name(name))

    def as_call(self) -> Call:
        return Call(full_name(Column), (self.offset,))

    @cached_property
    def labels(self) -> list[str]:
        return []


def regressions(model: Any) -> dict[str, Linear]:
    """A model's regressions, by name. One that fills a slot has that slot's."""
    parts = (pair for expression in model.expressions for pair in expression.parts)
    return {str(name): part.with_name(name) for name, part in parts if part.is_regression}


def effects_of(model: Any) -> set[str]:
    """The names of a model's penalised coefficients."""
    return {
        linear.full(label) for linear in regressions(model).values() for label in linear.effects
    }


def without_levels(model: Any) -> Any:
    """For a title: the model without the levels and knots of terms that have many."""

    def brief(linear: Linear) -> Linear:
        terms = (t.unresolved if t.is_penalised or len(t.labels) > 12 else t for t in linear.terms)
        return linear.replace(terms=tuple(terms))

    return with_regressions(model, brief) if model.is_regression else model


def with_regressions(model: Any, change: Callable[[Linear], Any]) -> Any:
    """The model with each regression changed, or replaced by values."""

    def content(value: Any, name: str | None) -> Any:
        if not (isinstance(value, Expression) and value.is_regression):
            return value
        new = value.with_name(name).with_parts(lambda e: change(e) if e.is_regression else e)
        if isinstance(new, Arithmetic) and not new.is_regression and not new.free:
            return new.unchecked({})
        return new.with_name(value.name) if isinstance(new, Expression) else new

    return model.replace_slots(map(content, (s.value for s in model.slots), model.slot_names))
