"""Hypothesis strategies for models and for their parameter values."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.testing.trees import TreeBuilder, registered_families
from evcompose.testing.values import instance

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def _hypothesis() -> Any:
    try:
        import hypothesis.strategies
    except ImportError as error:
        raise ImportError(
            "The strategies need Hypothesis. Install it with: pip install hypothesis"
        ) from error
    return hypothesis


def models(
    max_depth: int = 3, *, families: Iterable[Any] | None = None
) -> "SearchStrategy[Distribution]":
    """A strategy for random expressions of the algebra, with their parameters free.

    Pass it to `distributions` for values. A failing example shrinks towards a single family.

    Args:
        max_depth: How deep operators may nest. A splice counts once, together with any
            `Reweight`, `Continuous` and `Transition` around it. At 0 there are only families. A sum
            or a compound is of families, and is never a part of more.
        families: The leaves, as families or models. By default, every registered family that
            needs no data. Point masses and GPD tails occur in either case.

    Examples:
        >>> import evcompose as ec
        >>> from hypothesis import given
        >>> @given(ec.testing.models(max_depth=2))
        ... def test_text(model):
        ...     assert ec.parse(repr(model)) == model
    """
    st = _hypothesis().strategies
    if isinstance(max_depth, bool) or not isinstance(max_depth, int) or max_depth < 0:
        raise ModelError(f"max_depth must be a whole number from 0 up, not {max_depth!r}.")
    if isinstance(families, type | Distribution):
        families = [families]
    chosen = registered_families() if families is None else families
    leaves = [as_model(family, "models") for family in chosen]
    if not leaves:
        raise ModelError("models needs at least one family, as in families=[Gamma].")

    def tree(draw: Any) -> Distribution:
        builder = TreeBuilder(lambda items: items[draw(st.integers(0, len(items) - 1))], leaves)
        return builder.model(max_depth)

    strategy: SearchStrategy[Distribution] = st.composite(tree)()
    return strategy


def distributions(model: Any) -> "SearchStrategy[Distribution]":
    """A strategy for a model with all its free parameters bound to valid values.

    Values come from the typical range of each parameter's domain, and thresholds from quantiles
    of the bulk. Where the model's fixed numbers rule those out, the ranges move to suit them. A
    kernel bulk without centres is given ten, in (0, 1).

    Args:
        model: Any model or family, or a strategy for them such as `models()`.

    Examples:
        >>> import evcompose as ec
        >>> from hypothesis import given
        >>> @given(ec.testing.distributions(ec.models.evmm()))
        ... def test_laws(dist):
        ...     ec.testing.check_laws(dist)
    """
    hypothesis = _hypothesis()
    st = hypothesis.strategies
    if not isinstance(model, st.SearchStrategy):
        model = st.just(as_model(model, "distributions"))

    def member(draw: Any) -> Distribution | None:
        free, seed = as_model(draw(model), "distributions"), draw(st.integers(0, 2**16))
        dist = instance(free, seed, lambda low, high: draw(st.floats(low, high)))
        hypothesis.assume(dist is not None)
        return dist

    strategy: SearchStrategy[Distribution] = st.composite(member)()
    return strategy
