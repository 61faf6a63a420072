"""A fit in a file, with all that intervals, resampling and plots need of it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from evcompose.base.table import Table
from evcompose.estimators.problem import ESTIMATORS
from evcompose.fitting.result import Fit, profile_words
from evcompose.io.saved import parts
from evcompose.io.saved.model import read_model, with_free, write_model
from evcompose.io.saved.strict_json import damaged, expect, members, read_numbers, write_numbers

_ENTRIES = (
    *("model", "dist", "loglik", "converged", "warnings", "se", "cov"),
    *("searched", "thresholds", "profile", "sample"),
)


def write_fit(result: Fit) -> dict[str, Any]:
    return {
        "model": write_model(result.model),
        "dist": write_model(result.dist),
        **({} if result.estimator == "ml" else {"estimator": result.estimator}),
        **({"effective": parts.write_each(result.effective)} if result.effective else {}),
        "loglik": write_numbers(result.loglik),
        "converged": bool(result.converged),
        "warnings": parts.write_warnings(result.warnings),
        "se": parts.write_each({name: se for name, se in result.se.items() if not np.isnan(se)}),
        "cov": write_numbers(result.cov),
        "searched": list(result.searched),
        "thresholds": parts.write_each(result.grids),
        "profile": parts.write_each(result.profile.columns),
        **parts.write_candidates(result.candidates),
        "sample": parts.write_sample(result.sample),
    }


def read_fit(content: Any) -> Fit:
    entries = members(content, "the fit", _ENTRIES, ["candidates", "estimator", "effective"])
    model = with_free(read_model(entries["model"]), entries["profile"])
    estimator: Any = expect(entries.get("estimator", "ml"), str, "estimator")
    if estimator not in ESTIMATORS:
        raise damaged(f"it names an unknown estimator, {estimator!r}")
    title = profile_words(estimator)[1]
    effective = parts.read_each(entries.get("effective", {}), "effective", 0)
    result = Fit(
        effective={name: float(size) for name, size in effective.items()},
        model=model,
        estimator=estimator,
        candidates=parts.read_candidates(
            entries, "discrepancy", "Expected quantile discrepancy", model.free
        ),
        dist=read_model(entries["dist"]),
        loglik=float(read_numbers(entries["loglik"], "loglik", 0)),
        converged=expect(entries["converged"], bool, "converged"),
        warnings=parts.read_warnings(entries["warnings"]),
        se={name: float(se) for name, se in parts.read_each(entries["se"], "se", 0).items()},
        cov=read_numbers(entries["cov"], "cov", 2) if entries["cov"] else np.empty((0, 0)),
        searched=tuple(parts.read_texts(entries["searched"], "searched")),
        grids=parts.read_each(entries["thresholds"], "thresholds", 1),
        profile=Table(parts.read_each(entries["profile"], "profile", 1), title),
        sample=parts.read_sample(entries["sample"]),
    )
    _check(result, entries["se"].keys())
    return result


def _check(result: Fit, with_se: Iterable[str]) -> None:
    """Raise unless the parts of a loaded fit agree with its model."""
    free, columns = set(result.model.free), result.profile.columns
    flags = ("converged", "dropped")
    agreements = {
        "dist": not result.dist.free
        and not result.dist.known.batch_shape
        and result.dist.slot_names == result.model.slot_names
        and dict(result.dist.parameters).keys() == dict(result.model.parameters).keys()
        and not result.dist.lacks_data,
        "sample": {*result.model.columns, *result.dist.columns}
        <= {*(result.sample.covariates or ())},
        "cov": result.cov.shape == (len(free), len(free)),
        "se": set(with_se) <= dict(result.model.parameters).keys(),
        "searched": set(result.searched) <= free,
        "thresholds": result.grids.keys() <= free,
        "profile": columns.keys() == {*free, profile_words(result.estimator)[0], *flags}
        and len({len(column) for column in columns.values()}) == 1
        and all(columns[name].dtype == bool for name in flags),
    }
    for entry, agrees in agreements.items():
        if not agrees:
            raise damaged(f"its {entry!r} does not go with its model")
