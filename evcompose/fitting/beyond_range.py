"""A look beyond the default range of a threshold, for a higher likelihood that it leaves out."""

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import ThresholdWarning, WarningMessage
from evcompose.core.fittable import Start
from evcompose.engine.problem import Problem, Scan
from evcompose.optimiser.lockstep import Steps

# A better threshold further out shows as a profile that falls away from that end of the range, and
# so has its top within this share of it, or else as a model that misses the data.
_NEAR_THE_END = 0.1
# So many thresholds are tried at first, and as many again around the best if it is higher.
_PROBES = 10
# A gain below this is within the noise of a profile, which jumps at every observation.
_WORTH_SAYING = 2.0


def missed_thresholds(
    problem: Problem, scan: Scan, best: int, *, misfits: bool
) -> Steps[list[WarningMessage]]:
    """A warning for each threshold that does clearly better outside its default range."""
    candidates, warnings = problem.candidates, []
    for axis, (name, grid) in enumerate(problem.grids.items()):
        # Beside effects, each further threshold would cost a fit of them all.
        if name in candidates.given or name not in candidates.junctions or problem.pooling:
            continue
        side, place = candidates.junctions[name].side, scan.position[best, axis] / len(grid)
        room = {"upper": place, "lower": 1 - place, "inner": min(place, 1 - place)}[side]
        if (room > _NEAR_THE_END and not misfits) or not len(others := candidates.left_out(name)):
            continue
        values = dict(zip(problem.model.free, scan.values[best], strict=True))
        u, loglik = yield from _best_among(problem, values, name, others, scan.loglik[best])
        if loglik > scan.loglik[best] + _WORTH_SAYING * problem.sample.inflation:
            given = f"[{u!r}]" if len(candidates.junctions) == 1 else f'{{"{name}": [{u!r}]}}'
            text = (
                f"The default range of {name}, {grid[0]:g} to {grid[-1]:g}, misses a better "
                f"threshold: at {u:g} the log-likelihood is {loglik:.2f}, against "
                f"{scan.loglik[best]:.2f}. Pass thresholds={given} to reach it, or a grid around "
                "it. A tail that holds so much of the data may say less about their extremes."
            )
            warnings.append(WarningMessage(text, ThresholdWarning))
    return warnings


def _best_among(
    problem: Problem, values: Start, name: str, grid: Array, to_beat: float
) -> Steps[tuple[float, float]]:
    """The best threshold found on the grid and its log-likelihood, with the other ones held."""
    held = {k: [values[k]] for k in {*problem.candidates.junctions, *problem.candidates.given}}
    other = Problem(problem.model, problem.sample, held | {name: grid}, problem.start)
    lo, hi, found = 0, len(grid) - 1, (np.nan, -np.inf)
    for _ in range(2):
        places = np.unique(np.linspace(lo, hi, _PROBES).astype(int))
        index = np.zeros((len(places), len(other.grids)), int)
        index[:, axis := [*other.grids].index(name)] = places
        scan = yield from other.solve(index)
        loglik = np.where(scan.converged & ~scan.on_bound, scan.loglik, -np.inf)
        if not loglik.max(initial=-np.inf) > max(to_beat - _WORTH_SAYING, found[1]):
            break
        at, step = scan.position[np.argmax(loglik), axis], len(grid) // _PROBES
        found, lo, hi = (float(grid[at]), loglik.max()), max(at - step, lo), min(at + step, hi)
    return found
