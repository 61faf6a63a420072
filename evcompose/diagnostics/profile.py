"""The profile likelihood of a fit's thresholds."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arguments import confidence
from evcompose.base.errors import ModelError, suggest
from evcompose.base.table import Table
from evcompose.fitting.result import Fit, as_likelihood_fit


def profile_likelihood(
    result: Fit, names: str | Sequence[str] | None = None, *, level: float = 0.95
) -> Table:
    """The maximum of the likelihood at each threshold, or combination, that a fit tried.

    Args:
        result: A fit in which a threshold was searched. For a regular grid, give `fit` one.
        names: The thresholds to keep, by default all. The rest are maximised over what was tried.
        level: The level of `plausible`.

    Returns:
        A table of the thresholds, `loglik`, `deviance` = 2(max ℓ − ℓ), and `plausible`: whether
        the deviance is within the χ² quantile. That is a guide only, since the likelihood is not
        smooth in a threshold. Candidates that the fit dropped are left out, with a note.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.models.evimm(), ec.datasets.load("seattle"), [5, 10, 20])
        >>> print(ec.diagnostics.profile_likelihood(result).deviance.round(1))
        [ 0.   7.1 15.7]
    """
    result, level = as_likelihood_fit(result, "profile_likelihood"), confidence(level)
    kept, profile = _searched(result, names), result.profile
    usable = np.flatnonzero(~profile["dropped"] & np.isfinite(profile["loglik"]))
    best_first = usable[np.argsort(-profile["loglik"][usable], kind="stable")]
    points = np.column_stack([profile[name][best_first] for name in kept])
    rows = best_first[np.unique(points, axis=0, return_index=True)[1]]
    deviance = 2 * (result.loglik - profile["loglik"][rows])
    columns = {name: profile[name][rows] for name in (*kept, "loglik")}
    columns |= {"deviance": deviance, "plausible": deviance <= special.chdtri(len(kept), 1 - level)}
    problems = {
        "were dropped: no maximum, or a tail index on its bound": len(profile) - len(usable),
        "did not converge, so their likelihood may be higher": np.sum(~profile["converged"][rows]),
    }
    notes = [f"{count:,} candidate(s) {text}." for text, count in problems.items() if count]
    return Table(columns, f"Profile likelihood of {result.model}", notes)


def varied_thresholds(result: Fit) -> list[str]:
    """The thresholds of which a fit tried more than one value."""
    return [name for name in result.searched if np.ptp(result.profile[name]) > 0]


def _searched(result: Fit, names: str | Sequence[str] | None) -> list[str]:
    varied = varied_thresholds(result)
    if not varied:
        raise ModelError(
            f"No threshold was searched in {result.model}, so it has no profile. Leave one free, "
            "as in Bulk(Gamma) ^ Tail(GPD), with more than one candidate."
        )
    kept = [names] if isinstance(names, str) else [*dict.fromkeys(names or varied)]
    for name in kept:
        if name not in varied:
            raise ModelError(f"{name!r} is not a searched threshold. {suggest(str(name), varied)}")
    return kept
