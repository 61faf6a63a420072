"""A posterior as ArviZ data: draws in independent chains, and each observation's log-likelihood."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.errors import (
    ConvergenceWarning,
    DataWarning,
    EvcomposeError,
    WarningMessage,
    warn_each,
)
from evcompose.bayes.tempering import ISLANDS
from evcompose.core.distribution import Distribution
from evcompose.engine.problem import attached
from evcompose.samples.sample import Sample

# So many log-likelihoods take 800 MB. A larger table is made only on request.
_MOST_CELLS = 100_000_000
# So many are computed at once, which bounds the memory that a law's intermediate results take.
_BATCH = 1_000_000

_EMPIRICAL = (
    "The empirical part gives each of its values a probability, not a density, and has seen them "
    "all. Do not compare this log-likelihood with another model's."
)


def inference_data(
    model: Distribution,
    sample: Sample,
    draws: Mapping[str, Array],
    ess: float,
    log_likelihood: bool | None,
) -> Any:
    """ArviZ's groups `posterior`, `observed_data` and `log_likelihood`."""
    try:
        import arviz
    except ImportError:
        raise EvcomposeError("to_arviz needs ArviZ. Install it: pip install arviz") from None
    chains = _chains(len(draws[model.free[0]]))
    if ess < chains.size / 2:
        text = (
            f"The {chains.size:,} draws are worth only about {ess:,.0f} independent ones. They are "
            "in random order within each chain, so ArviZ overstates their effective number. "
            "Judge them by the posterior's own ess."
        )
        warn_each([WarningMessage(text, ConvergenceWarning)], depth=1)
    groups = {
        "posterior": {name: values[chains] for name, values in draws.items()},
        "observed_data": {"values": sample.values.copy()},
    }
    observations = len(sample) if sample.has_fractional_weights else int(sample.n)
    if log_likelihood is None and (cells := chains.size * observations) > _MOST_CELLS:
        text = (
            f"The log-likelihood of {observations:,} observations at {chains.size:,} draws would "
            f"take {8e-9 * cells:,.1f} GB, so it is left out. For az.loo, use fewer draws, or "
            "to_arviz(log_likelihood=True)."
        )
        warn_each([WarningMessage(text, DataWarning)], depth=1)
    elif log_likelihood is None or log_likelihood:
        rows, weights = _observations(sample)
        free = {name: draws[name][chains.ravel()] for name in model.free}
        table = _pointwise(model, sample, free, rows, weights)
        groups["log_likelihood"] = {"values": table.reshape(*chains.shape, -1)}
        groups["observed_data"] = {"values": sample.values[rows]}
        if model.has_empirical_part:
            warn_each([WarningMessage(_EMPIRICAL, DataWarning)], depth=1)
    from_dict: Any = arviz.from_dict
    return from_dict(**groups) if arviz.__version__.startswith("0.") else from_dict(groups)


def _chains(count: int) -> Index:
    """The draws of each chain, as a row. Draws take the islands in turn, so none is split."""
    chains = max(math.gcd(count, ISLANDS), 2)
    return np.arange(count - count % chains).reshape(-1, chains).T


def _observations(sample: Sample) -> tuple[Index, Array]:
    """The row and the weight of each thing that cross-validation is to leave out in turn."""
    if sample.has_fractional_weights:
        rows = np.flatnonzero(sample.row_weights)
        return rows, sample.row_weights[rows]
    rows = np.repeat(np.arange(len(sample)), sample.row_weights.astype(int))
    return rows, np.ones(len(rows))


def _pointwise(
    model: Distribution, sample: Sample, draws: Mapping[str, Array], rows: Index, weights: Array
) -> Array:
    """The weighted log-likelihood of these rows, with the draws along a first axis."""
    # As in fitting, a kernel estimate judges each observation without its own kernel.
    model = attached(model, sample, fitting=True)
    table = np.empty((len(draws[model.free[0]]), len(rows)))
    step = _BATCH // len(sample) + 1
    for first in range(0, len(table), step):
        batch = slice(first, first + step)
        laws = model.bind_unchecked({name: values[batch] for name, values in draws.items()})
        table[batch] = sample.loglik_of_rows(laws)[..., rows] * weights
    return table
