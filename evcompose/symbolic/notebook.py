"""What a notebook shows for a model."""

from evcompose.core.distribution import Distribution
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.expressions import latex

# About a second of work, and about a screen of mathematics.
_MOST_CALLS = 700_000
_MOST_CHARACTERS = 5000


def formula(model: Distribution) -> str | None:
    """The model's formula as display mathematics. `None` if it has none that is quick and short."""
    text = attempt(lambda: latex(model), _MOST_CALLS)
    return f"$${text}$$" if text and len(text) <= _MOST_CHARACTERS else None
