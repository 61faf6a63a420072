"""Blocks that have effects. They are searched over thresholds as any other block is."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Index
from evcompose.core.distribution import Distribution
from evcompose.engine.blocks import Block, Solution
from evcompose.engine.laplace import Mode, settled
from evcompose.likelihood.by_row import Setting
from evcompose.likelihood.effects import Effects
from evcompose.likelihood.joint import JointLikelihood
from evcompose.likelihood.terms import Term
from evcompose.optimiser.lockstep import Steps
from evcompose.samples.sample import Sample


@attrs.frozen(eq=False)
class Pooling:
    """A named tree that has effects, its sample, and the regressions of its core."""

    model: Distribution
    sample: Sample
    setting: Setting

    def effects(self, names: Sequence[str]) -> Effects:
        """Those in the slots to which these core parameters belong."""
        slots = [slot for slot, own in self.setting.predictors.items() if own.names[0] in names]
        return Effects.of(self.model, self.sample, slots)

    def joint(
        self,
        terms: Sequence[Term],
        names: Sequence[str],
        thresholds: Mapping[str, Any],
        effects: Effects,
    ) -> JointLikelihood:
        return JointLikelihood(
            terms, names, thresholds, self.setting, effects, self.setting.model.domains
        )


class PooledBlock(Block):
    """Its maximum is that of the marginal likelihood. `core` is the same block without effects.

    Attributes:
        found: For each key that is solved, the estimates by name, effects and spreads included.
    """

    def __init__(self, core: Block, pooling: Pooling, effects: Effects) -> None:
        super().__init__(core.terms, core.coordinates, core.grids, core.starts, core.is_degenerate)
        self.core, self.pooling, self.effects = core, pooling, effects
        self.found: dict[int, dict[str, Any]] = {}

    def solving(self, index: Mapping[str, Index], count: int, *, exact: bool) -> Steps[Solution]:
        keys = self.keys_of(index, count)
        for key in np.setdiff1d(keys, self.keys).tolist():
            places = dict(zip(self.grids, np.unravel_index([key], self.sizes), strict=False))
            thresholds = {name: grid[places[name][0]] for name, grid in self.grids.items()}
            joint = self.pooling.joint(self.terms, self.names, thresholds, self.effects)
            nearest = min(self.found, key=lambda other: abs(other - key), default=None)
            mode = None if nearest is None else Mode.at(joint, self.found[nearest])
            if mode is None or mode.loglik == -np.inf:
                mode = yield from self._first(joint, places)
            mode = settled(mode)
            loglik, self.found[key] = (
                mode.marginal if mode.loglik > -np.inf else -np.inf,
                mode.values(),
            )
            row = np.array([[self.found[key][name] for name in self.names]])
            flags = np.array([[mode.converged], [True]])
            self._remember(np.array([key]), Solution(row, np.array([loglik]), *flags))
        return self.known.take(self.keys.searchsorted(keys))

    def _first(self, joint: JointLikelihood, places: Mapping[str, Index]) -> Steps[Mode]:
        """The fit without effects, but with light tails, which leave every level room to move."""
        core = yield from self.core.solving(places, 1, exact=False)
        starts = [dict(zip(self.names, core.values[0], strict=True))] if core.converged[0] else []
        modes = [Mode.at(joint, start) for start in (*starts, *self.starts())]
        light = (
            attrs.evolve(mode, x=np.where(joint.tail_indices, 0.0, mode.x)) for mode in modes[:1]
        )
        return next((mode for mode in (*light, *modes) if mode.loglik > -np.inf), modes[0])

    def estimates(self, index: Mapping[str, Index]) -> dict[str, Any]:
        """Those at one combination of thresholds that is solved."""
        return self.found[int(self.keys_of(index, 1)[0])]
