"""Confidence intervals for parameters, and for any function of one fitted law or several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evcompose.base.arrays import Seed
from evcompose.base.errors import DataError, ModelError, WarningMessage, suggest, warn_each
from evcompose.base.table import Table
from evcompose.uncertainty.evidence import Evidence, evidence_of
from evcompose.uncertainty.intervals import (
    DEFAULT_REPLICATES,
    Estimates,
    IntervalOptions,
    Method,
    intervals,
)
from evcompose.uncertainty.pooling import pooled
from evcompose.uncertainty.quantities import Concatenated, Parameter, Quantity, UserFunction


def confint(
    result: Any,
    what: Any = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    n: int = DEFAULT_REPLICATES,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """Confidence intervals for parameters, or for functions of the fitted distribution.

    Args:
        result: A fit; a posterior, which gives medians and equal-tailed credible intervals; a
            bootstrap, which gives its percentiles; the `average()` of a ranking; or a tuple of
            results from independent samples.
        what: A parameter's name; a function such as `lambda d: d.expected_shortfall(0.99)`; a
            list of these; or a dict of them by label. Omitted, it is every estimated parameter.
            A function takes one distribution for each result, and gives a number or an array.
        level: The confidence level.
        method: For fits. `"profile"` ranges over thresholds too. `"bootstrap"` refits `n`
            replicates. `"delta"` freezes the threshold, and so has no interval for it.
        n: The number of bootstrap replicates.
        random_state: The bootstrap's seed.
        n_jobs: The bootstrap's number of joblib workers.

    Returns:
        A table of `estimate`, `lower` and `upper`, with a row for each quantity: `table["xi"]`.
        An array has a row for each element, as in `table["quantile[0]"]`.

    Examples:
        >>> import evcompose as ec
        >>> before = ec.fit(ec.Exponential, [1, 2, 3, 5, 9])
        >>> table = ec.confint(before, {"quantile": lambda d: d.ppf([0.5, 0.9])})
        >>> round(table["quantile[1]"].upper, 1)
        25.7
        >>> after = ec.fit(ec.Exponential, [2, 4, 6, 10, 18])
        >>> ratio = ec.confint((before, after), lambda a, b: b.mean() / a.mean())[0]
        >>> round(ratio.lower, 2), round(ratio.upper, 2)
        (0.56, 7.19)
    """
    options = IntervalOptions(
        level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs
    )
    evidence = _independent(result)
    labels, found = labelled_intervals(evidence, _by_label(what, evidence), options)
    warn_each(warnings := [*found.warnings, *options.unused(evidence)])
    columns = {"quantity": labels, **found.columns()}
    return Table(columns, found.words, [*warnings, *found.caveats], "quantity")


def labelled_intervals(
    evidence: Sequence[Evidence], wanted: Mapping[str, Any], options: IntervalOptions | None
) -> tuple[list[str], Estimates]:
    """A label and an interval for each number that these names and functions give."""
    labels, parts, apart = list[str](), list[Quantity](), dict[int, tuple[float, ...]]()
    for i, average in enumerate(evidence):
        if average.members:

            def answer(one: Evidence, options: IntervalOptions | None, i: int = i) -> Estimates:
                with_one = [*evidence[:i], one, *evidence[i + 1 :]]
                labels[:], found = labelled_intervals(with_one, wanted, options)
                return found

            return labels, pooled(average.members, answer, options)
    method = options and options.method_for(evidence)
    for label, each in wanted.items():
        if not isinstance(each, str):
            laws, free = [one.law for one in evidence], [one.free for one in evidence]
            parts.append(function := UserFunction.tried_on(each, laws, free))
            labels += [f"{label}{[*i]}" if i else label for i in np.ndindex(function.shape)]
            continue
        if options and method and (own := evidence[0].own_interval(each, method, options.level)):
            apart[len(labels)] = (evidence[0].law.params[each], *own, np.nan)
        else:
            parts.append(Parameter(each))
        labels.append(label)
    found = intervals(evidence, Concatenated(parts), options)
    figures = np.empty((len(labels), 4))
    figures[[i for i in range(len(labels)) if i not in apart]] = np.transpose(found[:4])
    figures[[*apart]] = np.reshape([*apart.values()], (-1, 4))
    estimate, lower, upper, se = figures.T
    if lacking := [labels[i] for i in apart if np.isnan(lower[i])]:
        text = (
            f"The likelihood has no curvature in {', '.join(lacking)}, so this method gives no "
            'interval there. method="bootstrap" gives one to whatever was searched.'
        )
        found = found._replace(caveats=[*found.caveats, WarningMessage(text)])
    return labels, found._replace(estimate=estimate, lower=lower, upper=upper, se=se)


def _independent(result: Any) -> list[Evidence]:
    results = result if isinstance(result, tuple | list) else [result]
    evidence = [evidence_of(each) for each in results]
    if not any(each.methods for each in evidence):
        raise DataError("confint takes the result of evcompose.fit, posterior or bootstrap.")
    samples = [each.sample for each in evidence if each.sample is not None]
    if any(sample == other for i, sample in enumerate(samples) for other in samples[:i]):
        raise DataError(
            "Two of the results come from the same sample, so they are not independent. Pass one, "
            "and use its law twice in the function."
        )
    return evidence


def with_labels(what: Any) -> dict[str, Any]:
    """Parameters' names and functions of a law, by label."""
    if not isinstance(what, Mapping):
        items = list(what) if isinstance(what, list | tuple) else [what]
        names = [q if isinstance(q, str) else getattr(q, "__name__", "<lambda>") for q in items]
        names = [name.replace("<lambda>", "function") for name in names]
        labels = [n if names.count(n) == 1 else f"{n}_{i + 1}" for i, n in enumerate(names)]
        what = dict(zip(labels, items, strict=True))
    if not all(isinstance(each, str) or callable(each) for each in what.values()):
        raise ModelError("what= takes parameters' names, and functions of a distribution.")
    return dict(what)


def _by_label(what: Any, evidence: Sequence[Evidence]) -> Mapping[str, Any]:
    estimated = evidence[0].estimated
    wanted = with_labels(estimated if what is None else what)
    if evidence[0].members and not (wanted and all(map(callable, wanted.values()))):
        raise ModelError(
            "An average has no parameters of its own. Give a function of the law, such as "
            "lambda d: d.ppf(0.99)."
        )
    for each in wanted.values():
        if len(evidence) > 1 and not callable(each):
            raise ModelError(
                "For several results, give a function with a law for each, such as "
                'lambda a, b: a.params["xi"] - b.params["xi"].'
            )
        if isinstance(each, str) and each not in estimated:
            raise ModelError(f"{each!r} was not estimated. {suggest(each, estimated)}")
    return wanted
