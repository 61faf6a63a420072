"""Whether the likelihoods of several models are of one kind, and so can be compared."""

from collections.abc import Mapping

import numpy as np

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.samples.sample import Sample


def check_comparable(models: Mapping[str, Distribution], sample: Sample) -> None:
    """Raise if one model gives an observation a probability, and another gives it a density."""
    x = np.unique(sample.values[sample.is_exact & (sample.row_weights > 0)])
    masses = {label: _has_mass(model, x) for label, model in models.items()}
    first, *others = masses
    for other in others:
        if not (differ := masses[first] != masses[other]).any():
            continue
        at = np.argmax(differ)
        with_mass, without = (first, other) if masses[first][at] else (other, first)
        remedy = f"Give all the same atoms, as in PointMass({x[at]:.15g}) | …, or pass a Sample "
        remedy += "with a resolution."
        if not models[with_mass].has_density:
            remedy = "For whole numbers, pass Sample(x, resolution=1), or make a count of the "
            remedy += "continuous law with Floor."
        raise ModelError(
            f"These models have different atoms: {with_mass} gives the value {x[at]:g} a "
            f"probability, and {without} gives it a density, so their likelihoods cannot be "
            f"compared. {remedy}"
        )


@np.errstate(all="ignore")
def _has_mass(model: Distribution, x: Array) -> Mask:
    return model.known.atom_places.hold(x) | (not model.has_density)
