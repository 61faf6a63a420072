"""Many models for one sample, and one model for many samples."""

import numpy as np
import pandas as pd
import pytest
from fit_cases import EVIMM, X

import evcompose as ec
from evcompose import Sample, Weibull


def test_compare_ranks_models_and_survives_a_failure():
    models = {
        "beta": ec.PointMass(0) | ec.Beta,
        "lognormal": ec.models.evimm(ec.LogNormal),
        "gamma": EVIMM,
    }
    with pytest.warns(ec.ConvergenceWarning, match="beta failed.*outside the support"):
        table = ec.compare(models, X)
    assert table["model"].tolist() == ["gamma", "lognormal", "beta"]
    assert table["gamma"].aic == ec.fit(EVIMM, X).aic == table.fits["gamma"].aic
    assert table["lognormal"].delta_aic == table["lognormal"].aic - table["gamma"].aic
    assert np.isnan(table["beta"].bic)
    assert table.to_pandas().loc["gamma", "parameters"] == 6


def test_compare_refuses_different_atoms_unless_the_data_are_rounded():
    models = [ec.PointMass(0) | Weibull, Weibull]
    with pytest.raises(ec.ModelError, match="different atoms"):
        ec.compare(models, X)
    assert ec.compare(models, Sample(np.round(X), resolution=1))[0].model == str(models[0])


def test_fit_many_keeps_going():
    frame = pd.DataFrame({"north": X, "dry": np.zeros(400), "south": 2 * X})
    with pytest.warns(ec.ConvergenceWarning, match="dry failed"):
        fits = ec.fit_many(EVIMM, frame)
    assert (list(fits), list(fits.failed)) == (["north", "south"], ["dry"])
    assert fits["south"].params["u"] == 2 * fits["north"].params["u"]
    assert fits.to_pandas()["converged"].tolist() == [True, False, True]
    assert ec.fit_many(EVIMM, [X])[0].loglik == fits["north"].loglik
    with pytest.raises(ec.DataError, match="matrix"):
        ec.fit_many(EVIMM, np.ones((2, 9)))
