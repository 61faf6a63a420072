"""Random bound trees, three operators deep, that are small enough for SymPy to be quick."""

import random

import evcompose as ec
from evcompose.core.registry import BUILT_IN
from evcompose.testing.trees import TreeBuilder, registered_families
from evcompose.testing.values import instance


def depth(model):
    steps = not isinstance(model, ec.Bulk | ec.Tail)
    return max((steps + depth(part) for part in model.children), default=0)


def is_quick(dist):
    """Equal slopes, and integrals within integrals, take SymPy many seconds at this depth."""
    text = str(dist)
    costly = "derivatives" in text or "DynamicMix" in text or "Transition" in text
    return len([*dist.nodes()]) <= 9 and text.count("Bulk") <= 1 and not costly


def has_formulas(model):
    return BUILT_IN.get(type(model).__name__) is type(model) and model.has_density


def random_tree(seed):
    """The first tree from this seed that is three deep, and quick."""
    builder = TreeBuilder(
        random.Random(seed).choice, [*filter(has_formulas, registered_families())]
    )
    builder.operators = [ec.Exp, ec.Log, ec.Maximum, ec.Minimum]
    while True:
        model = builder.tree(3)
        if depth(model) >= 3 and is_quick(model) and (dist := instance(model, seed)) is not None:
            return dist
