"""The model that suits a record, with an atom for each heap of equal values."""

import numpy as np

from evcompose import models
from evcompose.algebra.censor import Censor
from evcompose.base.sides import SIGNS, Side
from evcompose.core.distribution import Distribution
from evcompose.families.gev import GEV
from evcompose.families.point_mass import PointMass
from evcompose.samples.heaps import atoms_of
from evcompose.samples.sample import Sample


def default_model(sample: Sample, side: Side, *, blocks: bool) -> tuple[Distribution, list[str]]:
    """A GEV for the extremes of `blocks`, or else a GPD tail, and a sentence on each heap."""
    model = (GEV() if side == "upper" else -GEV()) if blocks else models.pot(side)
    x, sign, told = sample.values, SIGNS[side], []
    atoms, bound = [], None
    for at in atoms_of(sample):
        count = sample.row_weights[(x == at) & ~sample.is_censored].sum()
        heap = f"the {count:,.12g} value(s) at {at:.12g}"
        if sign * at == np.max(sign * x):
            bound = at
            told.append(f"The law ends in an atom, for {heap}.")
        elif blocks or sign * at > np.median(sign * x):
            atoms.append(at)
            told.append(f"An atom holds {heap}.")
        elif count > 1:  # The bulk is the data themselves, with all their atoms.
            told.append(f"An atom in the bulk holds {heap}.")
    for at in reversed(atoms):
        model = PointMass(at) | model
    return model if bound is None else Censor(model, **{side: bound}), told
