"""Parameters that conditioning cancels, and fits that run to the edge of their model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evcompose.algebra.composite import has_twin_root
from evcompose.algebra.continuous import smooth_chains
from evcompose.algebra.limiting_laws import family_limits, far_forms
from evcompose.base.arrays import Array, as_array
from evcompose.base.errors import BoundaryWarning, ModelError, WarningMessage
from evcompose.core.descent import Place, descend
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.observations import Observations
from evcompose.core.params import Param
from evcompose.core.passages import Outside
from evcompose.numerics.sorted_data import Data

# Two laws cannot be told apart if their log densities differ by less than this, as a sum of squares
# over the data. It is the square of the z with which a test would try.
_SAME = 1e-3
# Fewer distinct values than this fit almost any form.
_FEWEST = 5


def _is_in_a_chain(place: Place) -> bool:
    """Whether the node is a bulk that is conditioned on its stretch, beside another bulk."""
    if place.parent is None or not place.passage.reweighted:
        return False
    beside = place.parent.node.junctions()[max(place.position - 1, 0) : place.position + 1]
    return any(junction.side == "inner" for junction in beside)


@once_per_model
def _has_a_chain(model: Distribution) -> bool:
    return any(junction.side == "inner" for part in model.nodes() for junction in part.junctions())


@np.errstate(all="ignore")
def check_cancelling(model: Distribution) -> None:
    """Raise if a free parameter of a bulk has no effect once the bulk is conditioned."""
    if not _has_a_chain(model) or model.lacks_data:
        return
    opened = model.named.opened(arithmetic=False)
    uses = [name for name, _ in opened.parameters]
    for place in filter(_is_in_a_chain, descend(opened)):
        bulk = place.node.children[0]
        for name in bulk.free:
            elsewhere = uses.count(name) > sum(own == name for own, _ in bulk.parameters)
            if not elsewhere and _cancels(place, name):
                raise ModelError(
                    f"{name} cancels when {bulk.unnamed} is conditioned on its side of a "
                    "threshold, so no data can estimate it. Leave it out, or fix it."
                )


def _cancels(place: Place, name: str) -> bool:
    """Whether two ordinary values give one conditional density, on a stretch like the bulk's."""
    assert place.parent is not None
    bulk = place.node.children[0]
    values = {key: np.float64(domain.example) for key, domain in bulk.domains.items()}
    laws = [bulk.fill(values | {name: values[name] * factor}) for factor in (1.0, 1.05)]
    lo, hi, *x = laws[0].lower_quantile(np.array([0.3, 0.7, 0.4, 0.5, 0.6]))
    if not bulk.is_smooth:
        # Where such a law has atoms or jumps, a threshold may fall on either side of them.
        first = place.parent.law.support_ends()[0]
        lo, hi = np.fmax(place.passage.lo, first), np.fmin(place.passage.hi, np.inf)
    lo = lo if place.position else -np.inf
    hi = hi if place.position < len(place.parent.parts) - 1 and bulk.is_smooth else np.inf
    one, other = (law.log_density(np.array(x)) - law.log_mass_between(lo, hi) for law in laws)
    return bool(np.all(np.abs(one - other) < 1e-12)) and bulk.is_smooth | bool(bulk.atom_places)


def limit_warnings(
    model: Distribution, dist: Distribution, data: Data, *, regular: bool
) -> Iterator[WarningMessage]:
    """Which simpler law a part has become. In a `regular` fit, every estimate has its error."""
    if (regular and not _has_a_chain(model)) or dist.columns:
        return
    root = Place(dist.known, Observations(data))
    for text in _limits(model.named, root, regular):
        yield WarningMessage(text, BoundaryWarning)
    if not regular and any(has_twin_root(node.splice) for node in smooth_chains(dist.known)):
        yield WarningMessage(
            "The maximum is at the limit where the slopes of two bulks only touch. The data would "
            "rather have a kink there: try derivatives=0, or other families.",
            BoundaryWarning,
        )


def _limits(node: Distribution, place: Place, regular: bool) -> Iterator[str]:
    """For a named node, and its fitted form with the values that it owns."""
    if not node.free:
        return
    data, law = place.seen.distinct, place.node
    if _is_in_a_chain(place) and len(data) <= len(node.children[0].free):
        yield (
            f"The fit runs to a limit in which {node.unnamed} vanishes: it holds only {data.n:g} "
            "of the observations. Fit the model without it."
        )
        return
    if not regular and len(data) > 1:
        is_stretch = place.passage.reweighted and place.passage.outside is Outside.REPLACED
        if text := _far_form(node, place, data) if is_stretch else _family_limit(node, law, data):
            yield text
            return
    for part, below in zip(node.children, place.parts, strict=True):
        own = place.seen.between(*below.passage.edges).through(below.passage)
        yield from _limits(part, below.showing(own), regular)


def _spread(differences: Array, data: Data) -> Array:
    """Their sum of squares about the mean, which conditioning on a stretch does not change."""
    return as_array(np.square(differences - differences @ data.w / data.n) @ data.w)


def _family_limit(node: Distribution, law: Distribution, data: Data) -> str | None:
    held = {slot.spec.name: slot.value for slot in node.own_slots}
    for field, limit in family_limits(law):
        differences = limit.log_density_or_mass(data.x) - law.log_density_or_mass(data.x)
        if isinstance(param := held[field], Param) and _spread(differences, data) < _SAME:
            return (
                f"The fit runs to a limit: as {param.name} grows, {type(law).__name__} becomes "
                f"{_rounded(limit)}. That fits as well with a parameter less, so use it instead."
            )
    return None


def _far_form(node: Distribution, place: Place, data: Data) -> str | None:
    log_density = place.node.log_density(data.x)
    for form in far_forms(place.node.children[0]) if len(data) >= _FEWEST else ():
        statistic = form.statistic(data.x)
        statistic = statistic - statistic @ data.w / data.n
        slope = (statistic * log_density) @ data.w / (np.square(statistic) @ data.w)
        if _spread(log_density - slope * statistic, data) < _SAME:
            simpler = form.as_tail if place.position else form.as_head
            return (
                f"The fit runs to a limit: on its side of the threshold, {node.unnamed} has become "
                f"{form.name}. Try Bulk({simpler}) in its place."
            )
    return None


def _rounded(law: Distribution) -> Any:
    return law.replace_slots(float(f"{float(slot.value):.4g}") for slot in law.slots)
