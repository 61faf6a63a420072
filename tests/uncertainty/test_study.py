"""Simulation studies."""

import numpy as np
import pytest
from fit_cases import EVIMM, TRUTH

import evcompose as ec
from evcompose import Normal


def test_a_study_of_a_mean_matches_theory():
    table = ec.study(
        Normal(1, 2), Normal(sd=2), [10, 40], 300, periods=[], method="delta", random_state=0
    )
    assert table["n"].tolist() == [10, 40]
    for row in table:
        assert row.se == pytest.approx(2 / np.sqrt(row.n), rel=1e-4)
        assert abs(row.bias) < 3 * row.se / np.sqrt(300)
        assert row.mse == pytest.approx(row.se**2, rel=3 * np.sqrt(2 / 300))
        assert row.coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def test_a_study_shows_the_cost_of_ignoring_zeros():
    models = {"atom": EVIMM, "ignored": lambda x: ec.fit(ec.models.evmm(), x[x > 0])}
    frame = ec.study(TRUTH, models, 500, 12, periods=[5], method=None, random_state=0).to_pandas()
    frame = frame.set_index(["model", "quantity"])
    assert frame.loc[("atom", "xi"), "mean"] == pytest.approx(frame.loc[("ignored", "xi"), "mean"])
    assert frame.loc[("ignored", "return_level_5"), "bias"] > 1.5
    assert abs(frame.loc[("atom", "return_level_5"), "bias"]) < 0.5


def test_a_study_with_bootstrap_errors():
    table = ec.study(Normal(1, 2), Normal, 50, 3, method="bootstrap", n=60, random_state=0)
    assert table["quantity"].tolist() == ["mu", "sd", "return_level_100", "return_level_1000"]
    assert table[0].se == pytest.approx(2 / np.sqrt(50), rel=0.3)
    assert np.isfinite(table["se"]).all()
