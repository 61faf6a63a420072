"""Setting the probabilities of a splice's tails or a mixture's parts."""

from collections.abc import Sequence
from typing import Any

from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.splice import BULK, UNSCALED, Splice
from evcompose.algebra.transition import SmoothedSplice
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.registry import constructor


@constructor
def Reweight(model: Any, *weights: Any) -> Distribution:
    """Keep each part's shape, and set its probability. The bulk, or last part, takes the rest.

    Args:
        model: A splice or a mixture.
        *weights: For a splice's tails, lower first, or a mixture's leading parts. A chain of bulks
            with no tail has one for each bulk but the first. Each is a number, a `Param`, `None`
            (free), or for a tail `"bulk"`, what the bulk would give it. With none given, all are
            free. `"unscaled"` gives each tail weight 1 beside the bulk's own mass, and normalises.

    Examples:
        >>> import evcompose as ec
        >>> ec.Reweight(ec.Bulk(ec.LogNormal) ^ ec.Bulk(ec.Pareto)).free
        ('meanlog', 'sdlog', 'shape', 'u', 'phi')

    Examples:
        >>> import evcompose as ec
        >>> splice = ec.Bulk(ec.Gamma(2, 3)) ^ ec.Tail(ec.GPD(4, 0.2), u=12)
        >>> print(ec.Reweight(splice, 0.05).sf(12).round(6))
        0.05
    """
    model = as_model(model, "Reweight")
    if isinstance(model, ContinuousSplice) and not model.splice.tails:
        raise ModelError(
            "Continuous derives the weights of a chain of bulks, so Reweight cannot set them. "
            "Use one of the two."
        )
    if isinstance(model, ContinuousSplice | SmoothedSplice):
        return model._with(splice=Reweight(model.splice, *weights))._validate()
    if isinstance(model, Splice) and model.tails:
        weights = _tail_weights(weights, len(model.tails))
    elif isinstance(model, Splice):
        weights = _bulk_weights(weights, len(model.bulks) - 1)
    elif isinstance(model, Mixture):
        weights = _part_weights(weights, len(model.weights))
    else:
        raise ModelError(f"Reweight needs a mixture or a splice, not {model}.")
    result: Distribution = model._with(weights=weights)
    result.__attrs_post_init__()
    return result


def _words(weights: Sequence[Any]) -> list[str]:
    return [w for w in weights if isinstance(w, str) and w in (BULK, UNSCALED)]


def _tail_weights(weights: tuple[Any, ...], tails: int) -> tuple[Any, ...]:
    if len(weights) == len(_words(weights)) == 1:
        weights *= tails
    if len(weights) not in (0, tails):
        raise ModelError(
            f"This splice has {tails} tail(s), but Reweight got {len(weights)} weight(s). "
            'Give one for each tail, lower first: a number, None for free, or "bulk".'
        )
    if 0 < _words(weights).count(UNSCALED) < tails:
        raise ModelError('"unscaled" applies to all tails at once: Reweight(model, "unscaled").')
    return () if _words(weights) == [BULK] * tails else weights or (None,) * tails


def _bulk_weights(weights: tuple[Any, ...], later: int) -> tuple[Any, ...]:
    if weights and _words(weights) == [BULK] * len(weights):
        return ()
    if len(weights) not in (0, later) or _words(weights):
        raise ModelError(
            f"This chain takes {later} weight(s), one for each bulk but the first. Each is a "
            'number, a Param, or None for free. "bulk" alone takes them all away.'
        )
    return weights or (None,) * later


def _part_weights(weights: tuple[Any, ...], leading: int) -> tuple[Any, ...]:
    if words := _words(weights):
        raise ModelError(
            f'"{words[0]}" is a weight for a tail, but this model is a mixture. '
            "Reweight the splice inside it: PointMass(0) | Reweight(…)."
        )
    if len(weights) > leading:
        raise ModelError(
            f"This mixture takes at most {leading} weight(s), not {len(weights)}, since its last "
            "part takes the rest. Leave the last out."
        )
    return weights + (None,) * (leading - len(weights))
