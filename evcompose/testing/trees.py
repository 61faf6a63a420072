"""Random expressions of the algebra, built from whatever families and operators are registered."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import Continuous
from evcompose.algebra.floor import Floor
from evcompose.algebra.layer import Layer
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.algebra.splice import BULK, UNSCALED, Splice
from evcompose.algebra.sums.compound import Compound
from evcompose.algebra.transition import Transition
from evcompose.algebra.truncate import Truncate
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.domains import POSITIVE
from evcompose.core.params import Param
from evcompose.core.registry import CONSTRUCTORS
from evcompose.families.binomial import Binomial
from evcompose.families.family import Family
from evcompose.families.gpd import GPD
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.point_mass import PointMass
from evcompose.families.poisson import Poisson
from evcompose.testing.values import instance, tidy

# Picks one of some options. The simplest comes first, since that is where shrinking ends.
Choose: TypeAlias = Callable[[Sequence[Any]], Any]

# Operators whose arguments are more than models. `TreeBuilder` has a method for each kind.
_SPECIAL = {"Affine", "Bulk", "Censor", "Continuous", "Mixture", "Reweight", "Splice"}
_SPECIAL |= {"Compound", "Layer", "Sum", "Power", "Transition", "Truncate", "TwoTail"}


def _required(constructor: Callable[..., Any]) -> int:
    arguments = inspect.signature(constructor).parameters.values()
    return sum(a.default is a.empty and a.kind is a.POSITIONAL_OR_KEYWORD for a in arguments)


def _is_family(constructor: Any) -> bool:
    return isinstance(constructor, type) and issubclass(constructor, Family)


def registered_families() -> list[Distribution]:
    """The free member of each family that needs neither arguments nor data."""
    members = [c() for _, c in sorted(CONSTRUCTORS.items()) if _is_family(c) and not _required(c)]
    return sorted((m for m in members if not m.lacks_data), key=lambda m: len(m.free))


def _example(model: Distribution) -> Distribution:
    """One member of the model, which shows that ordinary values suit it."""
    if (dist := instance(model, seed=0, rounds=3)) is None:
        raise ModelError(f"No ordinary values suit {model}.")
    return dist


class TreeBuilder:
    """Builds a tree by a sequence of choices. A step that makes no sense is left out."""

    def __init__(self, choose: Choose, families: Sequence[Distribution]) -> None:
        self.choose, self.families = choose, families
        others = (c for name, c in sorted(CONSTRUCTORS.items()) if name not in _SPECIAL)
        self.operators = [c for c in others if not _is_family(c) and _required(c)]

    def model(self, depth: int) -> Distribution:
        """A tree, or now and then a sum. Those are too slow to check under other operators."""
        if not depth or not self.choose([False] * 11 + [True]):
            return self.tree(depth)
        leaf = self.leaf()
        return self.attempt(leaf, lambda: self.total(leaf))

    def total(self, leaf: Distribution) -> Distribution:
        count = self.choose([Poisson, NegativeBinomial, Binomial, None])
        if count is None or not leaf.known.support_ends()[0] >= 0:
            sign: float = self.choose([1.0, -1.0])
            return leaf + self.leaf() * sign
        return Compound(count, leaf)

    def tree(self, depth: int) -> Distribution:
        if depth == 0:
            return self.leaf()
        inner = self.tree(depth - 1)
        steps = [None, self.affine, self.cut, self.mixture, self.mixture, *[self.registered] * 3]
        step = self.choose([*steps, *[self.splice] * 3, self.power, self.chain])
        return inner if step is None else self.attempt(inner, lambda: step(inner, depth - 1))

    def attempt(self, fallback: Distribution, build: Callable[[], Distribution]) -> Distribution:
        try:
            _example(model := build())
        except ModelError:
            return fallback
        return model

    def sibling(self, depth: int) -> Distribution:
        return self.tree(self.choose([0, 0, *range(depth + 1)]))

    def leaf(self) -> Distribution:
        family: Distribution = self.choose(self.families)
        if family.children or not self.choose([False] * 4 + [True]):
            return family
        tied = (
            Param("tied") if slot.value is None and slot.spec.domain == POSITIVE else slot.value
            for slot in family.slots
        )
        return self.attempt(family, lambda: family.replace_slots(tied))

    def affine(self, inner: Distribution, depth: int) -> Distribution:
        factor: float | Param = self.choose([-1.0, 1.0, 0.3, -2.5, Param(f"a{depth}")])
        shift: float | Param = self.choose([0.0, 1.0, -0.7, Param(f"b{depth}")])
        return inner * factor + shift

    def power(self, inner: Distribution, depth: int) -> Distribution:
        free = Param(f"p{depth}")
        power: float | Param = self.choose([-1.0, 2.0, 0.5, -0.7, free, -free])
        return inner**power

    def cut(self, inner: Distribution, depth: int) -> Distribution:
        lower, upper = _example(inner).ppf([0.15, 0.8])
        lower, upper = tidy(lower, upper - lower), tidy(upper, upper - lower)
        bounds = self.choose([(lower, None), (None, upper), (lower, upper)])
        if self.choose([False, False, True]):
            names = f"start{depth}", f"stop{depth}"
            bounds = [b if b is None else Param(n) for n, b in zip(names, bounds, strict=True)]
        kind = self.choose([Truncate, Censor, Truncate, Censor, Layer])
        if kind is Layer:
            return Layer(
                inner, lower, None if bounds[1] is None else tidy(upper - lower, upper - lower)
            )
        if kind is Censor:
            return Censor(inner, *bounds)
        return Truncate(
            inner, bounds[0], bounds[1], self.choose(["both", "left", "right", "neither"])
        )

    def mixture(self, inner: Distribution, depth: int) -> Distribution:
        points, others = self.choose([(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
        parts: list[Distribution] = [PointMass(self.choose([0, 1, -0.5])) for _ in range(points)]
        parts += [self.sibling(depth) for _ in range(others)]
        model = Mixture(*parts, inner) if self.choose([True, False]) else Mixture(inner, *parts)
        return Reweight(model, 0.25) if self.choose([False, False, True]) else model

    def registered(self, inner: Distribution, depth: int) -> Distribution:
        """Any other operator, given as many models as it takes."""
        operator: Callable[..., Distribution] = self.choose(self.operators)
        return operator(inner, *(self.sibling(depth) for _ in range(_required(operator) - 1)))

    def tail(self, depth: int, *, of_counts: bool) -> Distribution:
        if self.choose([True, False]):
            return Tail(Floor(GPD) if of_counts else GPD)
        excess = self.sibling(depth)
        return self.attempt(Tail(GPD), lambda: Tail(excess))

    def chain(self, inner: Distribution, depth: int) -> Distribution:
        bulks = [inner, *(self.sibling(depth) for _ in range(self.choose([1, 1, 2])))]
        chain = Splice(*map(Bulk, bulks))
        derivatives = self.choose([None, 0, 1, 1])
        return Reweight(chain) if derivatives is None else Continuous(chain, derivatives)

    def splice(self, inner: Distribution, depth: int) -> Distribution:
        pieces: list[Distribution] = [Bulk(inner)]
        if self.choose([False, False, False, True]):
            pieces.append(Bulk(self.sibling(depth)))
        lower, upper = self.choose([(0, 1), (1, 1), (1, 0), (0, 2 - len(pieces))])
        counts = all(piece.known.is_whole for piece in pieces)
        pieces = [self.tail(depth, of_counts=counts) for _ in range(lower)] + pieces
        model: Distribution = Splice(
            *pieces, *(self.tail(depth, of_counts=counts) for _ in range(upper))
        )

        weights = self.choose([(BULK,), (), (UNSCALED,), (0.1, BULK)[: lower + upper]])
        model = self.attempt(model, lambda: Reweight(model, *weights))
        if (derivatives := self.choose([None, None, 0, 0, 1])) is not None:
            model = self.attempt(model, lambda: Continuous(model, derivatives))
        smoothed = self.choose([0, 0, 0, 1])
        return self.attempt(model, lambda: Transition(model)) if smoothed else model
