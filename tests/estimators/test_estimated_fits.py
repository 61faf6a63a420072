"""A fit by another estimator is a fit like any, wherever one is made or taken."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Sample, Tail
from evcompose.cli import main
from evcompose.fitting.fit import refits

X = Gamma(2, 3).rvs(120, 0)
SPLICE = Bulk(Gamma) ^ Tail(GPD)
each_estimator = pytest.mark.parametrize("estimator", ["spacings", "lmoments", "distance"])


@each_estimator
def test_it_says_how_it_was_made_and_has_the_likelihood_at_its_estimates(estimator):
    result, best = ec.fit(Gamma, X, estimator=estimator), ec.fit(Gamma, X)
    assert (result.estimator, best.estimator) == (estimator, "ml")
    assert result.loglik == pytest.approx(result.dist.loglik(X))
    assert best.loglik - 1 < result.loglik < best.loglik
    assert "Fitted by" in str(result)
    assert np.isnan([*result.se.values(), *result.cov.ravel()]).all()


@each_estimator
def test_replicates_are_refitted_by_the_same_estimator(estimator):
    other = Sample(Gamma(2, 3).rvs(120, 1))
    for model, grid in (Gamma, None), (SPLICE.bind(xi=0.1), [6, 8]):
        (law,) = refits(ec.fit(model, X, grid, estimator=estimator), [other])
        assert law.params == pytest.approx(ec.fit(model, other, grid, estimator=estimator).params)


@each_estimator
def test_its_intervals_are_the_bootstrap_s(estimator):
    result = ec.fit(Gamma, X, estimator=estimator)
    table = ec.confint(result, n=39, random_state=0)
    assert "bootstrap" in table.title
    assert np.all((table.lower < table.estimate) & (table.estimate < table.upper))
    assert np.isfinite(ec.goodness_of_fit(result, n=9, random_state=0).pvalue).all()


def test_what_needs_a_likelihood_s_maximum_refuses_it():
    result = ec.fit(SPLICE, X, [6, 8], estimator="spacings")
    for call in (
        lambda: ec.return_level(result, 100, average=True),
        lambda: ec.diagnostics.profile_likelihood(result),
        lambda: ec.likelihood_ratio_test(ec.fit(Gamma, X), result),
    ):
        with pytest.raises(ec.DataError, match="needs a maximum of the likelihood"):
            call()
    with pytest.raises(ec.DataError, match="has bootstrap percentile intervals"):
        ec.confint(result, method="delta")
    with pytest.raises(TypeError, match="estimator"):
        ec.posterior(Gamma, X, estimator="spacings")


@pytest.mark.parametrize(
    "call",
    [
        ec.fit,
        lambda model, x, **options: ec.fit_many(model, [x], **options),
        lambda model, x, **options: ec.compare([model], x, **options),
    ],
)
def test_a_wrong_name_and_covariates_are_refused(call):
    with pytest.raises(ec.DataError, match="Did you mean 'lmoments'"):
        call(Gamma, X, estimator="l-moments")
    with pytest.raises(ec.DataError, match="cannot use a sample with covariates"):
        call(Gamma(scale=ec.Linear("z")), X, covariates={"z": X}, estimator="spacings")


@each_estimator
def test_many_series_many_models_and_grids_take_it(estimator):
    expected = [ec.fit(Gamma, x, estimator=estimator).params["shape"] for x in (X[:60], X[60:])]
    fits = ec.fit_many(Gamma, [X[:60], X[60:]], estimator=estimator)
    assert [each.params["shape"] for each in fits.values()] == pytest.approx(expected)
    assert "Fitted by" in str(fits)
    ranked = ec.compare([Gamma, ec.Exponential], X[:60], estimator=estimator)
    assert ranked.fits["Gamma"].params["shape"] == pytest.approx(expected[0])

    grid = xr.DataArray(X.reshape(2, 60), dims=["site", "time"])
    found = ec.gridded.fit(Gamma, grid, periods=20, estimator=estimator, n=19, random_state=0)
    assert found.attrs["estimator"] == estimator
    assert found["shape"].values == pytest.approx(expected)
    assert np.all((found.lower < found.return_level) & (found.return_level < found.upper))
    bare = ec.gridded.fit(Gamma, grid, periods=20, estimator=estimator, method=None)
    assert bare.return_level.values == pytest.approx(found.return_level.values)
    with pytest.raises(ec.DataError, match="no standard errors"):
        ec.gridded.fit(Gamma, grid, estimator=estimator, method="delta")


def test_the_command_takes_it(tmp_path, capsys):
    (file := tmp_path / "x.csv").write_text("x\n" + "\n".join(map(str, X)))
    words = ["fit", str(file), "--model", "Gamma", "--estimator", "lmoments", "--replicates", "9"]
    assert main([*words, "--json", "--report", str(page := tmp_path / "fit.html")]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["estimator"], told["method"]) == ("lmoments", "bootstrap")
    assert told["params"] == pytest.approx(ec.fit(Gamma, X, estimator="lmoments").params)
    assert "Fitted by L-moments" in page.read_text("utf-8")
    assert main(["compare", *words[1:6], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fits"]["Gamma"]["params"] == told["params"]
    assert main([*words, "--method", "delta"]) != 0
    assert "--estimator lmoments has no standard errors" in capsys.readouterr().err


def test_a_saved_fit_keeps_its_estimator_and_needs_format_3(tmp_path):
    result = ec.load(Path(__file__).parents[1] / "io" / "fixtures" / "spacings_fit_3.json")
    again = ec.fit(result.model, result.sample, result.grids, estimator="spacings")
    assert result.estimator == "spacings"
    assert result.params == pytest.approx(again.params, rel=1e-3)
    assert result.profile.criterion == pytest.approx(again.profile.criterion)

    ec.save(result, file := tmp_path / "fit.json")
    document = json.loads(file.read_text())
    assert document["version"] == 3
    document["fit"]["estimator"] = "guess"
    del document["checksum"]
    file.write_text(json.dumps(document))
    with pytest.raises(ec.DataError, match="unknown estimator"):
        ec.load(file)


def test_a_likelihood_of_zero_is_saved(tmp_path):
    ec.save(ec.fit(ec.Uniform, X, estimator="lmoments"), file := tmp_path / "fit.json")
    assert ec.load(file).loglik == -np.inf


@each_estimator
def test_a_kernel_keeps_the_bandwidth_of_the_likelihood(estimator):
    model = Bulk(ec.KDE) ^ Tail(GPD, 8)
    found, expected = (ec.fit(model, X, estimator=name).params for name in (estimator, "ml"))
    assert found["bandwidth"] == expected["bandwidth"]
    assert found["sigma"] != expected["sigma"]
