"""Cross-validation: how well each fit's model predicts values that it was not fitted to."""

from typing import Literal

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Seed, as_array, generator
from evcompose.base.errors import DataError, EvcomposeError
from evcompose.core.distribution import Distribution
from evcompose.fitting.fit import refits
from evcompose.fitting.result import Fit
from evcompose.numerics.special import weighted
from evcompose.samples.sample import Sample

Score = Literal["log", "tail"]

# The tail score is the mean of the censored likelihood scores beyond the quantiles that leave these
# shares of the data. They were tuned on real populations, for the 0.999 quantile of 1,000 values.
_TAIL_SHARES = np.array([0.025, 0.01])
# No such quantile has fewer values than this beyond it, unless that takes over half of the data.
_FEWEST_BEYOND = 10
# A held-out value scores at most so much less than it does in the fit to all the data. Otherwise
# one value beyond a fitted end point would score −∞, and decide the ranking by itself.
_MOST_LOST = 3.0


@attrs.frozen(eq=False)
class Validation:
    """The folds and the score, which are the same for every model.

    Attributes:
        held: For each fold, the weight of each row that it holds out.
        cuts: The values at or below which the tail score censors, or `None` for the log score.
    """

    held: Array
    cuts: Array | None

    @classmethod
    def of(cls, sample: Sample, score: Score, folds: int, random_state: Seed) -> "Validation":
        held = _held_out(sample, folds, generator(random_state))
        if score == "log":
            return cls(held, None)
        shares = np.maximum(_TAIL_SHARES, min(_FEWEST_BEYOND / len(sample), 0.5))
        data = sample.empirical
        if len(data) > 1 and data.w[-1] >= shares.min() * data.n:
            data = data[:-1]  # Beyond a cut on a limit of the record, there is nothing to score.
        # A rounded value's cell lies whole on one side.
        return cls(held, data.quantile(1 - shares) + (sample.resolution or 0.0) / 2)

    @np.errstate(all="ignore")
    def deviance(self, result: Fit) -> float:
        """−2 times the total score of the held-out values, which puts it on the scale of AIC."""
        sample, total = result.sample, 0.0
        kept = [_part(sample, sample.row_weights - weights) for weights in self.held]
        for weights, law in zip(self.held, refits(result, kept), strict=True):
            if isinstance(law, EvcomposeError):
                raise DataError(f"It could not be fitted without one of the folds. {law}")
            part = _part(sample, weights)
            least = self._scores(result.dist, part, sample) - _MOST_LOST
            total += np.mean(np.fmax(self._scores(law, part, sample), least) @ part.row_weights)
        return -2 * total

    def _scores(self, law: Distribution, part: Sample, whole: Sample) -> Array:
        """The score of each row of a part, at each cut.

        It is the censored likelihood of Diks, Panchenko and van Dijk: of a value at or below the
        cut, only that fact counts. A row that is censored across the cut is shared between the two
        sides as the product-limit estimate shares it, which keeps the score proper.
        """
        own = part.loglik_of_rows(law)
        if self.cuts is None:
            return own[None]
        cuts, laws = self.cuts[:, None], part.design(law).laws(law)
        (lo, hi), (floor, ceiling) = part.intervals, part.truncation
        recorded = laws.log_mass_between(floor, ceiling)
        below = laws.log_mass_between(floor, np.minimum(cuts, ceiling)) - recorded
        # The margin is for the rounding of a cell's ends.
        is_below = hi <= cuts + 1e-6 * (part.resolution or 0.0)
        scores = np.where(is_below, below, own)
        if (across := part.is_censored & (lo < cuts) & ~is_below).any():
            estimate = whole.empirical
            start, cut, end = (
                estimate.below[estimate.x.searchsorted(x, "right")] for x in (lo, cuts, hi)
            )
            share = np.nan_to_num((cut - start) / (end - start))
            above = laws.log_mass_between(cuts, hi) - recorded
            scores = np.where(across, weighted(share, below) + weighted(1 - share, above), scores)
        return scores


def _part(sample: Sample, weights: Array) -> Sample:
    rows = weights > 0
    return sample.take(rows, weights=None if np.all(weights[rows] == 1) else weights[rows])


def _held_out(sample: Sample, folds: int, rng: np.random.Generator) -> Array:
    """Deal the observations into folds of equal size, at random."""
    weights, groups = sample.row_weights, _groups(sample, folds)
    # Whole weights count observations, which are dealt one by one, up to NumPy's limit.
    singly = groups is None and not sample.has_fractional_weights and sample.n < 1e9
    if groups is None:
        groups = np.argsort(np.argsort(sample.values, kind="stable"))
    totals = np.bincount(groups, weights)
    sizes = left = (totals if singly else totals > 0).astype(np.int64)
    if sizes.sum() < folds:
        raise DataError(
            f"{sizes.sum()} independent observations or groups cannot fill {folds} folds. Give "
            'fewer folds, or rank by="aic".'
        )
    dealt = []
    for rest in range(folds, 0, -1):
        dealt.append(rng.multivariate_hypergeometric(left, left.sum() // rest))
        left = left - dealt[-1]
    return as_array(np.array(dealt)[:, groups] * (weights / np.maximum(sizes, 1)[groups]))


def _groups(sample: Sample, folds: int) -> Index | None:
    """A number for each row. Rows that may depend on each other share one, and so share a fold."""
    if sample.cluster is not None or sample.time is None:
        return sample.cluster_codes
    moments = np.unique(sample.time, return_inverse=True)[1]
    # Stretches of about 1.5√n steps outlast the dependence, as the blocks of the bootstrap do.
    count = moments.max() + 1
    stretches = folds * max(round(np.sqrt(count) / 1.5 / folds), 1)
    groups: Index = moments * stretches // count
    return groups
