"""The one way in for data: whatever a function is given becomes a `Sample` here."""

from typing import Any, Literal

import numpy as np

from evcompose.base.errors import DataError
from evcompose.base.labels import labels_of
from evcompose.covariates.columns import Covariates
from evcompose.samples.fields import checked_values
from evcompose.samples.sample import Sample

NanPolicy = Literal["raise", "omit"]


def as_sample(
    data: Any, nan_policy: NanPolicy = "raise", covariates: Any = None
) -> tuple[Sample, int]:
    """`data` as a sample, and how many values that are not finite were left out."""
    if nan_policy not in ("raise", "omit"):
        raise DataError(f'nan_policy must be "raise" or "omit", not {nan_policy!r}.')
    if isinstance(data, Sample) and covariates is None:
        return data, 0
    if isinstance(data, Sample):
        if data.covariates or "_rearranged" in vars(data):
            why = (
                "has covariates" if data.covariates else "sorted its rows by time, or left some out"
            )
            raise DataError(f"The sample {why}. Give all of them to it: Sample(…, covariates=…).")
        columns = Covariates.of(covariates, len(data), vars(data).get("_labels"))
        return data.with_covariates(columns), 0
    if "CensoredData" in [kind.__name__ for kind in type(data).__mro__]:
        if covariates is not None:
            raise DataError("CensoredData loses the order of its rows. With covariates use Sample.")
        return _from_scipy(data), 0
    if nan_policy == "raise":
        return Sample(data, covariates=covariates), 0
    values = checked_values(data)
    finite = np.isfinite(values)
    if covariates is not None:
        covariates = Covariates.of(covariates, len(values), {"values": labels_of(data)})
        covariates = covariates.take(finite)
    return Sample(values[finite], covariates=covariates), int(np.sum(~finite))


def _from_scipy(data: Any) -> Sample:
    # SciPy gives these rows no public accessor.
    *groups, interval = data._uncensored, data._left, data._right, data._interval  # noqa: SLF001
    groups.append(interval[:, 0])
    kind = np.repeat(np.arange(4), [len(group) for group in groups])
    values = np.concatenate(groups)
    if not kind.any():
        return Sample(values)
    upper = np.concatenate([*groups[:3], interval[:, 1]])
    return Sample(values, left_censored=kind == 1, right_censored=kind == 2, upper=upper)
