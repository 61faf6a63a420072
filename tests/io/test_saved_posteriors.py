"""Posteriors, and fits of peaks over threshold, come back from a file whole."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import evcompose as ec

FIXTURES = Path(__file__).parent / "fixtures"
RAIN = ec.datasets.load("seattle")[:400]
POT = ec.models.pot()

RESULTS = {
    "fit": lambda: ec.fit(POT, RAIN),
    "posterior": lambda: ec.posterior(
        POT, [*RAIN, np.nan], draws=50, nan_policy="omit", random_state=0
    ),
    "derived": lambda: ec.posterior(
        ec.Continuous(ec.models.evmm()),
        RAIN[RAIN > 0],
        {"xi": lambda xi: -(xi**2)},
        draws=50,
        random_state=0,
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_it_comes_back_whole(name, tmp_path):
    result = RESULTS[name]()
    ec.save(result, tmp_path / "saved.json")
    loaded = ec.load(tmp_path / "saved.json")
    assert (repr(loaded), repr(loaded.candidates)) == (repr(result), repr(result.candidates))
    assert (loaded.dist, loaded.sample) == (result.dist, result.sample)
    assert_equal(ec.return_level(loaded, 1000).columns, ec.return_level(result, 1000).columns)

    ec.save(result.dist, tmp_path / "law.json")
    assert ec.load(tmp_path / "law.json") == result.dist


# These files are a promise. Add new ones beside them, and never write them again.


def test_the_pot_fit_of_format_1_opens():
    result = ec.load(FIXTURES / "pot_fit_1.json")
    assert (result.model, result.sample) == (POT, ec.Sample(RAIN))
    u, table = result.params["u"], result.candidates
    assert u == table["threshold"][np.argmin(table["discrepancy"])]
    assert result.dist.cdf(u / 2) == pytest.approx(np.mean(u / 2 >= RAIN))
    found, expected = (ec.return_level(each, 1000) for each in (result, ec.fit(POT, RAIN, [u])))
    assert found.upper == pytest.approx(expected.upper, rel=1e-3)


def test_the_posterior_of_format_1_opens():
    result = ec.load(FIXTURES / "posterior_1.json")
    assert (result.model, result.sample) == (ec.PointMass(0) | POT, ec.Sample(RAIN))
    assert (len(result), result.priors["xi"]) == (100, "Normal(mu=0.1, sd=0.2)")
    assert set(result.draws["u"]) <= set(result.candidates["threshold"])
    alpha, sigma, xi, u, phi = (result.draws[k] for k in ("alpha", "sigma", "xi", "u", "phi"))
    levels = stats.genpareto.isf(0.001 / (phi * (1 - alpha)), xi, u, sigma)
    assert_allclose(ec.return_level(result, 1000).estimate, np.median(levels))
