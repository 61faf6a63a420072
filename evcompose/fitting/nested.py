"""The likelihood-ratio test of one fit within another."""

import numpy as np
from scipy import special

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.errors import DataError, ModelError
from evcompose.base.table import OneRow, Table
from evcompose.engine.problem import Problem
from evcompose.fitting.comparable import check_comparable
from evcompose.fitting.information import Curvature
from evcompose.fitting.result import Fit, as_likelihood_fit, parameter_count
from evcompose.samples.standardised import typical

# Two searches may stop this far apart in log-likelihood, although they reach the same maximum.
_SLACK = 1e-3


def likelihood_ratio_test(smaller: Fit, larger: Fit) -> Table:
    """Test whether a model needs the parameters that it has beyond a special case of it.

    Twice the gain in log-likelihood is held against χ². That is valid if the special case is not
    on a boundary, as a mixture weight of 0 is. For a series or for clusters, the statistic
    is divided by the inflation of the extra parameters' variance (Rao and Scott).

    Args:
        smaller: The fit of the special case, such as a model without a trend.
        larger: The fit of the whole model, to the same data. The two may come in either order.

    Returns:
        A table with one row: `statistic`, `df` and `pvalue`.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Gamma(2, 3).rvs(500, random_state=0)
        >>> table = ec.likelihood_ratio_test(ec.fit(ec.Gamma(shape=1), x), ec.fit(ec.Gamma, x))
        >>> print(table.pvalue < 0.001)
        True
    """
    fits = [as_likelihood_fit(each, "likelihood_ratio_test") for each in (smaller, larger)]
    smaller, larger = sorted(fits, key=lambda each: parameter_count(each.model))
    _check_nested(smaller, larger)
    df = parameter_count(larger.model) - parameter_count(smaller.model)
    statistic, notes = 2 * max(larger.loglik - smaller.loglik, 0.0), []
    if larger.sample.dependence is not None:
        inflation = _inflation(smaller, larger)
        statistic /= inflation
        kind = "series is dependent" if larger.sample.cluster is None else "rows are in clusters"
        notes.append(f"The {kind}, so the statistic was divided by {inflation:.3g}.")
    if _thresholds(smaller) != _thresholds(larger):
        notes.append(
            "The two fits have different thresholds, which account for a part of the gain. For a "
            "sharper test, give both the same one."
        )
    columns = {"statistic": [statistic], "df": [df], "pvalue": [special.chdtrc(df, statistic)]}
    return OneRow(
        columns, f"Likelihood-ratio test of {smaller.model}\nwithin {larger.model}", notes
    )


def _check_nested(smaller: Fit, larger: Fit) -> None:
    if smaller.effective or larger.effective:
        raise ModelError(
            "With a Group or a penalised Spline the likelihood ratio is not χ². Compare the fits "
            "by AIC or by cross-validation, or look at the interval of the spread."
        )
    if not (smaller.converged and larger.converged):
        raise DataError(
            "A fit did not converge, so its likelihood is no maximum. See its warnings."
        )
    if smaller.sample.with_covariates({}) != larger.sample.with_covariates({}):
        raise DataError("The two fits are to different data. Fit both models to the same sample.")
    check_comparable({"the smaller": smaller.model, "the larger": larger.model}, larger.sample)
    empirical = smaller.model.has_empirical_part or larger.model.has_empirical_part
    if empirical and _thresholds(smaller) != _thresholds(larger):
        raise ModelError(
            "Beside an empirical bulk, likelihoods can be compared only at one threshold. Give "
            "both fits the same, as in thresholds=[30]."
        )
    if parameter_count(smaller.model) == parameter_count(larger.model):
        reason = "they have equally many parameters"
    elif lacking := [c for c in smaller.model.columns if c not in larger.model.columns]:
        reason = f"only the smaller depends on {lacking[0]!r}"
    elif larger.loglik < smaller.loglik - _SLACK:
        reason = "the larger fits worse"
    else:
        return
    raise ModelError(f"The models are not nested: {reason}. Rank them with compare instead.")


def _thresholds(result: Fit) -> list[float]:
    return thresholds_of(typical(result.dist, result.sample))


def _inflation(smaller: Fit, larger: Fit) -> float:
    """The mean ratio of the extra parameters' variances to those for independent values.

    It is taken along their principal axes, so that it does not depend on how a factor is coded.
    """
    own = {*smaller.model.free, *(f"{name}:1" for name in smaller.model.free), *larger.searched}
    extra = [name for name in larger.model.free if name not in own and larger.se[name] > 0]
    if not extra:
        return larger.sample.inflation
    with np.errstate(all="ignore"):
        grids = {name: [larger.params[name]] for name in larger.searched if name in larger.grids}
        problem = Problem(larger.model, larger.sample, grids)
        curvature = Curvature(problem, {name: larger.params[name] for name in larger.model.free})
        cov = curvature.covariance(lambda values: np.hstack([values[name] for name in extra]))
    places = [larger.model.free.index(name) for name in extra]
    return float(np.trace(np.linalg.solve(cov, larger.cov[np.ix_(places, places)])) / len(extra))
