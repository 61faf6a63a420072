"""Simulation studies."""

from functools import partial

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


def unbiased(x):
    return Normal(x.mean(), x.std(ddof=1))


def test_fits_posteriors_and_laws_are_studied_side_by_side():
    model, seen = Normal(sd=2), []

    def bayes(x, random_state):
        seen.append(ec.posterior(model, x, draws=200, random_state=random_state))
        return seen[-1]

    ways = {
        "ML": model,
        "MPS": partial(ec.fit, model, estimator="spacings"),
        "Bayes": bayes,
        "law": unbiased,
    }
    what = {"mu": "mu", "q": lambda d: d.ppf([0.5, 0.9])}
    table = ec.study(Normal(1, 2), ways, 30, 4, what=what, method="delta", n=19, random_state=0)
    frame = table.to_pandas().set_index(["model", "quantity"])
    assert frame.loc["MPS"].index.tolist() == ["mu", "q[0]", "q[1]"]
    assert frame.loc["law", "truth"].tolist() == pytest.approx([1, 1, 1 + 2 * 1.281552])
    assert frame.loc[("law", "mu"), "mean"] == pytest.approx(frame.loc[("ML", "q[0]"), "mean"])
    assert frame.coverage.isna().tolist() == [False] * 9 + [True] * 3
    for line in "ML: 95% delta", "MPS: 95% bootstrap", "Bayes: 95% credible":
        assert line in table.title

    medians = [np.median(each.draws["mu"]) for each in seen]
    assert frame.loc[("Bayes", "mu"), "mean"] == pytest.approx(np.mean(medians))


def test_without_intervals_a_posterior_still_gives_its_median_and_follows_the_seed():
    ways = {"Bayes": partial(ec.posterior, Normal, draws=200)}
    bare, full = (
        ec.study(Normal(1, 2), ways, 30, 2, method=method, random_state=0)
        for method in (None, "profile")
    )
    assert bare.mean.tolist() == full.mean.tolist()
    assert np.isnan(bare.coverage).all()


def test_a_parameter_is_studied_where_it_is_estimated():
    def chosen(x):
        return ec.fit(Normal if x.mean() > 0 else ec.Gumbel, x)

    ways = {"fixed": Normal(sd=1), "chosen": chosen}
    table = ec.study(Normal(0, 1), ways, 20, 10, what="sd", periods=[10], random_state=0)
    rows = {(row.model, row.quantity): row.failed for row in table}
    assert 0 < rows.pop(("chosen", "sd")) < 10
    assert rows == {("fixed", "return_level_10"): 0, ("chosen", "return_level_10"): 0}


@pytest.mark.parametrize(
    ("truth", "way", "what", "words"),
    [
        (Normal(0, 1), Normal, "sdd", "No model has estimated 'sdd'. Did you mean 'sd'"),
        (Normal(0, 1), Normal, [], "no quantity"),
        (Normal(0, 1), Normal, 5, "names, and functions"),
        (Normal(0, 1), np.mean, None, "a fit, a posterior or a law, not float"),
        (Normal(0, 1), lambda x: Normal(x.mean()), None, "not fitted"),
        (Normal(0), Normal, None, "Bind sd"),
    ],
)
def test_a_study_that_cannot_be_made_says_why(truth, way, what, words):
    with pytest.raises(ec.EvcomposeError, match=words):
        ec.study(truth, {"way": way}, 10, 2, what=what)
