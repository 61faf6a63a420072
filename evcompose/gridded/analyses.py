"""`fit` and `posterior` along one dimension of a grid."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np
import xarray as xr

from evcompose.base.arguments import renamed, side_of, whole_number
from evcompose.base.arrays import Seed, generator, real_array
from evcompose.base.errors import (
    DataError,
    DataWarning,
    ModelError,
    WarningMessage,
    quietly,
    suggest,
    warn_each,
)
from evcompose.base.limits import DRAWS, REPLICATES
from evcompose.base.sides import Side
from evcompose.base.storage import Storage, data_values
from evcompose.bayes.priors import given_priors
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import Derived
from evcompose.covariates.conditional import chosen
from evcompose.estimators.problem import Estimator, check_estimator
from evcompose.gridded.cells import Analysis, FitAnalysis, Grids, PosteriorAnalysis
from evcompose.gridded.outcome import OutputLayout
from evcompose.gridded.time_axis import Prepare, TimeAxis, holds_dates
from evcompose.samples.regression import matched
from evcompose.samples.sample import Sample
from evcompose.thresholds.candidates import given_grids
from evcompose.thresholds.tails import ThresholdBy, threshold_rule
from evcompose.uncertainty.intervals import IntervalOptions, Method, method_of
from evcompose.uncertainty.levels import LevelQuery
from evcompose.uncertainty.recurrence import Recurrence, observations_per_year

_ROW = "_evcompose_row"


def fit(
    model: Any,
    array: xr.DataArray,
    dim: Hashable = "time",
    periods: Any = 100,
    *,
    thresholds: Any = None,
    estimator: Estimator = "ml",
    prepare: Prepare | None = None,
    covariates: Any = None,
    per_year: float | None = None,
    level: float = 0.95,
    method: Method | None = "profile",
    tail: Side = "upper",
    n: int = 999,
    random_state: Seed = None,
    at: Any = None,
) -> xr.Dataset:
    """Fit a model to every cell of a grid, and find its return levels.

    Args:
        model: As for `evcompose.fit`. Its covariates are coordinates along `dim`.
        array: The grid. NaN is a missing value, as is whatever its NetCDF attributes mark as one.
            If it is backed by Dask, so is the result.
        dim: The dimension along which each cell's values lie. If a coordinate along it holds
            dates, in any calendar, or is called `year`, periods are in years.
        periods: One return period, or a list, which gives the result a dimension `period`.
        thresholds: As for `evcompose.fit`. A `DataArray` gives each cell its own: one, or several
            along a dimension that the grid lacks.
        estimator: As for `evcompose.fit`. With any but `"ml"` the standard errors are NaN, and
            intervals take `n` refits in each cell, unless `method` is `None`.
        prepare: A function from a cell's `Sample` to the one that is fitted, such as
            `evcompose.block_maxima`.
        covariates: For a model that has them, those at which the levels are wanted, such as
            `{"year": 2050}`, as for `return_level`.
        per_year: As for `return_level`, like `level`, `tail` and `n`.
        method: That of the intervals, as for `return_level`, or `None` for no intervals.
        random_state: The bootstrap's seed. The result does not depend on the chunks.
        at: The former name of `covariates`.

    Returns:
        For each cell: each parameter and its standard error, as `xi` and `xi_se`; `return_level`
        with its limits `lower` and `upper`; `loglik`, `n_values`, `status` and `warnings`.

    Examples:
        >>> import evcompose as ec, xarray as xr
        >>> maxima = ec.Gumbel([30, 60], 5).rvs((50, 2), random_state=0)
        >>> grid = xr.DataArray(maxima, {"year": range(1970, 2020), "site": ["dry", "wet"]})
        >>> ec.gridded.fit(ec.Gumbel, grid, "year", periods=100).return_level.values.round(-1)
        array([50., 90.])
    """
    model = as_model(model, "gridded.fit")
    at = renamed("covariates", covariates, at=at)
    check_estimator(estimator, model)
    method = method and method_of(estimator, method)
    axis, named = _axis_and_names(model, array, dim, prepare, at)
    options = IntervalOptions(
        level=level,
        method=method or "delta",
        n=whole_number(n, "n", 2, REPLICATES),
        random_state=None,
        n_jobs=None,
    )
    levels = _levels(periods, at, per_year, tail, options if method is not None else None)
    layout = OutputLayout(
        figures=("n_values", "loglik"),
        parameters=_estimated(named),
        spread="se",
        periods=real_array(periods, "periods"),
        intervals=None if method is None else _described(options, model, thresholds),
    )
    seed = random_state if method == "bootstrap" else 0
    kind = partial(FitAnalysis, estimator=estimator)
    dataset = _apply(kind, model, array, dim, thresholds, axis, layout, levels, seed)
    return dataset if estimator == "ml" else dataset.assign_attrs(estimator=estimator)


def posterior(
    model: Any,
    array: xr.DataArray,
    dim: Hashable = "time",
    periods: Any = 100,
    *,
    priors: Mapping[Any, Any] | None = None,
    thresholds: Any = None,
    threshold_by: ThresholdBy | None = None,
    prepare: Prepare | None = None,
    covariates: Any = None,
    per_year: float | None = None,
    level: float = 0.95,
    tail: Side = "upper",
    draws: int = 4000,
    random_state: Seed = None,
    at: Any = None,
) -> xr.Dataset:
    """Draw from the posterior in every cell of a grid, and summarise it.

    `priors`, `threshold_by` and `draws` are those of `evcompose.posterior`, and the other arguments
    those of `gridded.fit`. A seed gives a cell the same draws however the grid is chunked or cut.

    Returns:
        For each cell: each parameter's median and standard deviation, as `xi` and `xi_sd`; the
        median `return_level` with its credible limits `lower` and `upper`; `ess`, `n_values`,
        `status` and `warnings`.

    Examples:
        >>> import evcompose as ec, xarray as xr
        >>> maxima = ec.Gumbel([30, 60], 5).rvs((50, 2), random_state=0)
        >>> grid = xr.DataArray(maxima, {"year": range(1970, 2020), "site": ["dry", "wet"]})
        >>> result = ec.gridded.posterior(ec.Gumbel, grid, "year", draws=500, random_state=0)
        >>> result.mu.values.round(-1)
        array([30., 60.])
    """
    model = as_model(model, "gridded.posterior")
    at = renamed("covariates", covariates, at=at)
    axis, named = _axis_and_names(model, array, dim, prepare, at)
    given_priors(named, priors)
    threshold_rule(model, threshold_by)
    options = IntervalOptions(level=level)
    layout = OutputLayout(
        figures=("n_values", "ess"),
        parameters=_estimated(named),
        spread="sd",
        periods=real_array(periods, "periods"),
        intervals=f"{100 * options.level:g}% equal-tailed credible intervals",
    )
    count = whole_number(draws, "draws", 2, DRAWS)
    arguments = {"priors": priors, "threshold_by": threshold_by, "draws": count}
    kind = partial(PosteriorAnalysis, arguments=arguments)
    levels = _levels(periods, at, per_year, tail, options)
    return _apply(kind, model, array, dim, thresholds, axis, layout, levels, random_state)


def sample(cell: xr.DataArray, *, prepare: Prepare | None = None) -> Sample:
    """The sample that `fit` and `posterior` make of one cell, for a closer look at it.

    Args:
        cell: A `DataArray` with one dimension, such as `array.sel(lat=50, lon=10)`.
        prepare: As for `gridded.fit`.

    Examples:
        >>> import evcompose as ec, xarray as xr
        >>> cell = xr.DataArray([31.0, float("nan"), 44.0], {"year": [2001, 2002, 2003]})
        >>> ec.gridded.sample(cell).years
        2.0
    """
    if not isinstance(cell, xr.DataArray) or cell.ndim != 1:
        raise DataError("sample takes a DataArray with one dimension. Select a cell with sel.")
    _check(cell, cell.dims[0])
    columns = (name for name, x in cell.coords.items() if not holds_dates(x))
    return TimeAxis.of(cell, cell.dims[0], prepare, columns).sample(data_values(cell, "The data"))


def _axis_and_names(
    model: Distribution, array: Any, dim: Hashable, prepare: Prepare | None, at: Any
) -> tuple[TimeAxis, Distribution]:
    """The axis, and the model with a name for each coefficient that its covariates give it."""
    _check(array, dim)
    axis = TimeAxis.of(array, dim, prepare, model.columns)
    if not model.columns:
        if at is not None:
            raise ModelError(f"{model} has no covariates, so its levels need none. Leave them out.")
        return axis, model
    if at is not None:
        chosen(model, at)
    with quietly():
        whole = attrs.evolve(axis, prepare=None).sample(np.arange(float(array.sizes[dim])))
    return axis, matched(model, whole)[0]


def _described(options: IntervalOptions, model: Distribution, thresholds: Any) -> str:
    """The kind of interval, and for a threshold that each tail chooses what it leaves out."""
    if options.method == "bootstrap" or threshold_rule(model, None) != "tail":
        return str(options)
    known = f"{str(options).partition(',')[0]}, which take each cell's threshold as known"
    return known + ". Those of gridded.posterior allow for its choice" * (thresholds is None)


def _estimated(model: Distribution) -> list[str]:
    if not model.free:
        raise ModelError(f"{model} has no free parameter, so every cell would be alike. Free one.")
    if model.known.batch_shape:
        raise ModelError("A model for a grid needs scalar parameters, but this one holds an array.")
    return [*{name: 0 for name, s in model.parameters if s.is_free or isinstance(s.value, Derived)}]


def _levels(
    periods: Any, at: Any, per_year: Any, tail: Side, options: IntervalOptions | None
) -> LevelQuery:
    years = real_array(periods, "periods")
    if years.ndim > 1 or not years.size or not np.all((years > 0) & (years < np.inf)):
        raise DataError("periods must be one positive number, or a list of them.")
    rate = None if per_year is None else observations_per_year(per_year)
    return LevelQuery(
        points=years.ravel(), covariates=at, per_year=rate, tail=side_of(tail), options=options
    )


def _check(array: Any, dim: Hashable) -> None:
    if isinstance(array, xr.Dataset):
        names = ", ".join(map(repr, array.data_vars))
        raise DataError(f"This is a Dataset. Choose one variable, as in dataset[name]: {names}.")
    if not isinstance(array, xr.DataArray):
        raise DataError(
            f"The grid must be an xarray DataArray, not {type(array).__name__}. Name its axes, as "
            'in xarray.DataArray(values, dims=("time", "lat", "lon")).'
        )
    if not isinstance(dim, Hashable) or dim not in array.dims:
        hint = suggest(str(dim), map(str, array.dims))
        raise DataError(f"The grid has no dimension {dim!r}. Name one with dim=. {hint}")
    if array.dtype.kind not in "fiu":
        raise DataError(f"The grid must hold real numbers, not {array.dtype}. Convert it first.")
    if array.sizes[dim] < 2:
        raise DataError(f"The grid has {array.sizes[dim]} step(s) along {dim!r}. A fit needs more.")


def _thresholds(
    model: Distribution, given: Any, array: xr.DataArray, dim: Hashable
) -> tuple[Grids, dict[str, xr.DataArray]]:
    """The grids that the cells share, and those that are maps, with candidates on a last axis."""
    if isinstance(given, xr.DataArray):
        given = dict.fromkeys(given_grids(model, 0.0), given)
    if not isinstance(given, Mapping):
        return given_grids(model, given), {}
    maps = {name: u for name, u in given.items() if isinstance(u, xr.DataArray)}
    shared = given_grids(model, {**given, **dict.fromkeys(maps, 0.0)})
    for name, u in maps.items():
        own = [d for d in u.dims if d not in array.dims]
        if dim in u.dims or len(own) > 1:
            raise DataError(
                f"The thresholds for {name} have the dimensions {u.dims}. Give one for each cell, "
                f"as array.quantile(0.98, {dim!r}) does, or several along one further dimension."
            )
        try:
            xr.align(u, array, join="exact", copy=False)
        except ValueError:
            raise DataError(
                f"The thresholds for {name} are on another grid than the values. Bring them to "
                "the same coordinates, as with reindex_like."
            ) from None
        if Storage.of(array).is_packed:
            raise DataError(
                f"The grid is still packed, so the thresholds for {name} may be packed numbers or "
                "values. Open its file without mask_and_scale=False."
            )
        u = u.reset_coords(drop=True).drop_vars(own, errors="ignore")
        maps[name] = u.rename({own[0]: f"_{name}"}) if own else u.expand_dims(f"_{name}")
    return {name: grid for name, grid in shared.items() if name not in maps}, maps


def _whole_along(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """With all of a cell's values in one chunk. A chunk that grows too large is cut across."""
    if array.chunks is None or len(array.chunksizes[dim]) == 1:
        return array
    options = array.chunk({dim: -1}), array.chunk(dict.fromkeys(array.dims, "auto") | {dim: -1})
    return min(options, key=lambda option: math.prod(option.data.chunksize))


def _apply(
    kind: Callable[..., Analysis],
    model: Distribution,
    array: xr.DataArray,
    dim: Hashable,
    thresholds: Any,
    axis: TimeAxis,
    layout: OutputLayout,
    levels: LevelQuery,
    random_state: Seed,
) -> xr.Dataset:
    """Whatever is wrong for all cells alike is raised here, before any is computed."""
    if axis.doubt and levels.per_year is None:
        warn_each([WarningMessage(f"Periods count observations. {axis.doubt}", DataWarning)], 1)
    if not isinstance(array.dtype, np.dtype):  # One of pandas' own types
        array = array.copy(data=real_array(array.to_numpy(), "The grid"))
    storage = Storage.of(array)
    along = [name for name, coordinate in array.coords.items() if dim in coordinate.dims]
    array = array.drop_vars(along)
    layout.check_names({*array.coords, *array.dims} - {dim})
    if axis.prepare is None:
        rate = levels.per_year or axis.per_year
        Recurrence(side=levels.tail, rate=rate, unit="").check(levels.points)
    grids, maps = _thresholds(model, thresholds, array, dim)
    analysis = kind(
        model=model,
        axis=axis,
        storage=storage,
        layout=layout,
        levels=levels,
        grids={name: storage.matching(u) for name, u in grids.items()},
        mapped=[*maps],
        entropy=generator(random_state).integers(2**63, size=2).tolist(),
    )
    rows = xr.apply_ufunc(
        analysis,
        _whole_along(array, dim),
        *(u.chunk({f"_{name}": -1}) if u.chunks else u for name, u in maps.items()),
        input_core_dims=[[dim], *([f"_{name}"] for name in maps)],
        output_core_dims=[[_ROW]],
        dask="parallelized",
        keep_attrs=True,
        dask_gufunc_kwargs={
            "output_sizes": {_ROW: layout.width},
            "meta": np.empty((0,) * array.ndim),
            "allow_rechunk": bool(maps),
        },
    )
    timed = axis.clock is not None or levels.per_year is not None
    dataset = layout.dataset(
        rows, array.encoding | array.attrs, "years" if timed else "observations"
    )
    return dataset.assign_attrs(model=repr(model), tail=levels.tail)
