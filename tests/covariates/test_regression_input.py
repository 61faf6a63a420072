"""Bad covariates get an error or a warning that names the cause."""

import numpy as np
import pandas as pd
import pytest

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Column,
    Factor,
    Gamma,
    Harmonics,
    Linear,
    Normal,
    PointMass,
    Reweight,
    Sample,
    Spline,
    Tail,
)

RNG = np.random.default_rng(3)
YEAR, SITE = np.arange(1900.0, 2000), np.repeat(["north", "south"], 50)
Y = RNG.gamma(3, size=100)
COLUMNS = {
    "year": YEAR,
    "site": SITE,
    "months": 12 * YEAR - 7,
    "one": 4.0,
    "holes": np.where(np.isin(YEAR, [1903, 1950]), np.inf, YEAR),
    "blank": pd.Series([None, *SITE[1:]]),
    "date": pd.date_range("2000", periods=100),
}


@pytest.mark.parametrize(
    ("linear", "message"),
    [
        (Linear("yaer"), "'yaer', which is not given. Did you mean 'year'"),
        (Linear("holes"), r"'holes' is missing or infinite in 2 rows \(index 3, 50\)"),
        (Linear(Factor("blank")), r"'blank' is missing .* \(index 0\)"),
        (Linear("year", "months"), "scale:months is collinear with those of scale:1, scale:year"),
        (Linear("one"), "scale:one is constant"),
        (Linear(Factor("one")), "'one' has 1 distinct"),
        (Linear(Spline("one", 3)), "'one' has 1 distinct"),
        (Linear("site"), r"holds text.*Factor\('site'\)"),
        (Linear("date"), "For dates"),
        (Linear(Factor("site", ["north", "east"])), "level 'south', in 50 rows"),
        (Linear(Factor("site"), coefficients={"site[west]": 0}), r"no coefficient 'site\[west\]'"),
    ],
)
def test_columns(linear, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        ec.fit(Gamma(scale=linear), Y, covariates=COLUMNS)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ec.fit(ec.Censor(Gamma, 0, Column("year")), Y, covariates=COLUMNS),
            "mark the rows",
        ),
        (lambda: Linear(YEAR), "not an array"),
        (lambda: Linear("year", "year"), "twice"),
        (lambda: Linear("year", link="logti"), "Did you mean 'logit'"),
        (lambda: Harmonics("day", 0), "period must be positive"),
        (lambda: Spline("day", 2.5), "whole number"),
        (lambda: ec.parse("Gamma(scale=Linear(year))"), "name in quotes"),
        (lambda: Normal(Linear("a", name="m"), Linear("a", name="m")), "both named 'm'"),
        (lambda: Tail(GPD, Linear("year")).bind(**{"u:1": 3}), "derived"),
        (lambda: ec.fit(Gamma(scale=Linear("year")), Y), "Pass covariates="),
        (lambda: ec.fit(Gamma(scale=Linear("year")), Y, covariates=YEAR), "dict of columns"),
        (lambda: Sample(Y, covariates={"year": YEAR[1:]}), "one entry for each value"),
        (lambda: ec.fit(Gamma, Sample(Y, time=YEAR[::-1]), covariates=COLUMNS), "sorted its rows"),
        (lambda: ec.fit(Tail(GPD, Column("one")), Y, covariates=COLUMNS), "exceedances alone"),
        (lambda: ec.fit(Tail(GPD, Linear("year")), Y, covariates=COLUMNS), "add a Bulk"),
        (
            lambda: ec.fit(Gamma(scale=Linear("year")), Y * (YEAR > 1910), covariates=COLUMNS),
            "PointMass",
        ),
        (
            lambda: ec.fit(Bulk(Gamma) ^ Tail(GPD, Linear("year")), Y, [5], covariates=COLUMNS),
            "levels between",
        ),
    ],
)
def test_calls(build, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        build()


def test_prediction():
    dist = ec.fit(Gamma(scale=Linear("year", Factor("site"))), Y, covariates=COLUMNS).dist
    with pytest.raises(ec.ModelError, match=r"\.given\(year=…, site=…\)"):
        dist.pdf(1)
    with pytest.raises(ec.DataError, match="'east', which was not seen in fitting"):
        dist.given(year=1950, site="east")
    with pytest.raises(ec.DataError, match="'site', which is not given"):
        dist.given(year=1950)
    with pytest.raises(ec.ModelError, match=r"'yr'\. It uses 'year'"):
        dist.given(yr=1950, site="north")
    with pytest.warns(ec.DataWarning, match=r"year = 2200 is far outside .* 1900 to 1999"):
        dist.given(year=[2000, 2200], site="north")


def test_a_level_can_be_bound_before_it_is_seen():
    model = Gamma(scale=Linear(Factor("site"))).bind(**{"scale:site[south]": 0})
    assert ec.fit(model, Y, covariates=COLUMNS).loglik == pytest.approx(ec.fit(Gamma, Y).loglik)


def test_omitted_values_take_their_rows_along():
    model, y = Gamma(scale=Linear("holes")), np.where(np.isinf(COLUMNS["holes"]), np.nan, Y)
    result = ec.fit(model, y, covariates=COLUMNS, nan_policy="omit")
    assert result.params == ec.fit(model, y[y > 0], covariates={"holes": YEAR[y > 0]}).params


@pytest.mark.parametrize("calm", ["north", "south"])
def test_a_level_without_exceedances(calm):
    y = np.where(calm == SITE, Y / 9, Y)
    with pytest.warns(ec.DataWarning, match=f"'site' has no exceedances at the level.s. '{calm}'"):
        ec.fit(Bulk(Gamma) ^ Tail(GPD(Linear(Factor("site"))), 2), y, covariates=COLUMNS)


@pytest.mark.parametrize(
    ("term", "dry"), [("year", YEAR < 1930), (Factor("site"), (YEAR < 1950) & (YEAR % 2 == 0))]
)
def test_separation(term, dry):
    with pytest.warns(ec.BoundaryWarning, match="separation in alpha"):
        ec.fit(Reweight(PointMass(0) | Gamma, Linear(term)), Y * ~dry, covariates=COLUMNS)


def test_a_threshold_that_leaves_the_bulk():
    model = Reweight(Bulk(ec.Empirical) ^ Tail(GPD, Column("u")))
    with pytest.warns(ec.DataWarning, match=r"no law in 1 row \(index 0\)"):
        ec.fit(model, Y, covariates={"u": np.where(YEAR > 1900, 4, -1)})
