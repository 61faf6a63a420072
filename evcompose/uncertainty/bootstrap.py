"""The bootstrap. Every replicate is fitted from scratch, threshold search included."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np

from evcompose.base.arguments import confidence, whole_number
from evcompose.base.arrays import Array, Seed
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    EvcomposeError,
    WarningMessage,
    warn_each,
)
from evcompose.base.limits import REPLICATES
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.fitting.batches import refit_replicates
from evcompose.fitting.result import Fit, Summarised, as_fit
from evcompose.samples.sample import Sample
from evcompose.samples.simulate import check_simulable, resample, simulate_like

Kind = Literal["parametric", "nonparametric"]


@attrs.frozen(eq=False, repr=False)
class Bootstrap(Summarised):
    """Refitted replicates of a fit. Print it for standard errors and percentile intervals.

    Attributes:
        fit: The original fit.
        kind: How the replicates were drawn.
        dists: The fitted distribution of each replicate that succeeded.
        failed: How many replicates could not be fitted, or did not converge.
        warnings: Why they failed.
    """

    fit: Fit
    kind: str
    dists: Sequence[Distribution]
    failed: int
    warnings: Sequence[WarningMessage]

    @property
    def params(self) -> dict[str, Array]:
        """Each parameter's estimate in every replicate."""
        rows = [dist.params for dist in self.dists]
        return {name: np.array([row[name] for row in rows]) for name in self.fit.estimated}

    @property
    def se(self) -> dict[str, float]:
        """The standard deviation of each parameter over the replicates."""
        return {name: float(np.std(values, ddof=1)) for name, values in self.params.items()}

    def summary(self, level: float = 0.95) -> Table:
        """Each estimate with its standard error and percentile interval."""
        params, estimates = self.params, self.fit.params
        lower, upper = percentiles(np.array([*params.values()]).T, confidence(level))
        columns = {
            "parameter": list(params),
            "estimate": [estimates[name] for name in params],
            "se": list(self.se.values()),
            "lower": lower,
            "upper": upper,
        }
        title = (
            f"{self.kind.capitalize()} bootstrap with {100 * level:g}% intervals: "
            f"{len(self.dists):,} replicates fitted, {self.failed:,} failed"
        )
        return Table(columns, title, self.warnings, "parameter")

    def to_pandas(self) -> Any:
        """The replicates' estimates as a pandas `DataFrame`, one row for each."""
        return Table(self.params).to_pandas()


def bootstrap(
    result: Fit,
    n: int = 999,
    kind: Kind = "parametric",
    *,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Bootstrap:
    """Refit a model to `n` new samples, searching for the threshold again in each.

    Args:
        result: A fit.
        n: The number of replicates.
        kind: `"parametric"` draws from the fitted law, and truncates and rounds as the sample
            was. `"nonparametric"` draws the observations with replacement.
        random_state: A seed. It gives the same result with any number of workers.
        n_jobs: The number of joblib workers, or -1 for every core.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.Gamma, ec.Gamma(2, 3).rvs(200, random_state=0))
        >>> replicates = ec.bootstrap(result, n=100, random_state=0)
        >>> round(replicates.se["shape"], 1)
        0.2
    """
    result = as_fit(result, "bootstrap")
    dists, warnings = replicates(result, itself, kind, n, random_state, n_jobs)
    warn_each(warnings)
    return Bootstrap(result, kind, tuple(dists), n - len(dists), tuple(warnings))


def itself(dist: Distribution, number: int) -> Distribution:
    return dist


def replicates(
    result: Fit,
    statistic: Callable[[Distribution, int], Any],
    kind: Kind,
    n: int,
    random_state: Seed,
    n_jobs: int | None,
) -> tuple[list[Any], list[WarningMessage]]:
    """The statistic of each replicate that could be fitted, and a warning about the others.

    It is given the replicate's law, and a random number that is the same on any worker.
    """
    if kind not in ("parametric", "nonparametric"):
        raise DataError(f'kind must be "parametric" or "nonparametric", not {kind!r}.')
    draw = partial(resample, result.sample)
    if kind == "parametric":
        check_simulable(result.sample)
        draw = partial(simulate_like, result.dist, result.sample)
    count, measure = whole_number(n, "n", 2, REPLICATES), partial(_of_law, statistic)
    outcomes = refit_replicates(result, draw, measure, count, random_state, n_jobs, "Bootstrap")
    values = [outcome for outcome in outcomes if not isinstance(outcome, EvcomposeError)]
    warnings = failure_warnings(outcomes, "replicates")
    if len(values) < 2:
        raise DataError(warnings[0])
    return values, warnings


def _of_law(
    statistic: Callable[[Distribution, int], Any], dist: Distribution, sample: Sample
) -> Any:
    return statistic(dist, zlib.crc32(sample.values.tobytes() + sample.row_weights.tobytes()))


def failure_warnings(outcomes: Sequence[Any], what: str) -> list[WarningMessage]:
    """A warning that counts the errors among some outcomes, and gives the commonest."""
    errors = Counter(str(o) for o in outcomes if isinstance(o, EvcomposeError))
    if not errors:
        return []
    text = f"{errors.total():,} of {len(outcomes):,} {what} failed and are left out. Most often: "
    return [WarningMessage(text + errors.most_common(1)[0][0], ConvergenceWarning)]


def percentiles(values: Array, level: float) -> tuple[Array, Array]:
    """The percentile interval of each column. Its ends are order statistics, so may be infinite."""
    ordered = np.sort(values, axis=0)
    outside = max(int((len(values) + 1) * (1 - level) / 2 + 1e-9), 1)
    return ordered[outside - 1], ordered[-outside]
