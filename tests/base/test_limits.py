"""A count that is too large is refused before the work starts."""

from pathlib import Path

import numpy as np
import pytest

import evcompose as ec
from evcompose.base import limits
from evcompose.cli import main

LAW = ec.GPD(1, 0.1)
X = LAW.rvs(200, random_state=0)
DAYS = np.datetime64("2000-01-01") + np.arange(200)
ABSURD = {
    "rvs": lambda fit: LAW.rvs(10**10),
    "rvs on two axes": lambda fit: LAW.rvs((10**5, 10**5)),
    "moment": lambda fit: ec.Uniform(0, 1).moment(10**9),
    "moment as a float": lambda fit: LAW.moment(1e300),
    "symbolic moment": lambda fit: ec.symbolic.moment(ec.Gamma, 10**6),
    "bootstrap": lambda fit: ec.bootstrap(fit, 10**9),
    "workers": lambda fit: ec.bootstrap(fit, 2, n_jobs=10**400),
    "confint": lambda fit: ec.confint(fit, method="bootstrap", n=10**9),
    "return level": lambda fit: ec.return_level(fit, 100, method="bootstrap", n=10**9),
    "goodness of fit": lambda fit: ec.goodness_of_fit(fit, n=10**9),
    "tail p-values": lambda fit: ec.diagnostics.tail_pvalues(X, n=10**9),
    "weights": lambda fit: ec.goodness_of_fit(ec.fit(ec.GPD, ec.Sample(X, 10**10)), n=9),
    "posterior": lambda fit: ec.posterior(ec.models.pot(), X, draws=10**10),
    "study's size": lambda fit: ec.study(LAW, ec.GPD, sizes=[10**9], replications=2),
    "study's replications": lambda fit: ec.study(LAW, ec.GPD, sizes=[50], replications=10**9),
    "study's bootstrap": lambda fit: ec.study(LAW, ec.GPD, [50], 2, method="bootstrap", n=10**9),
    "bins": lambda fit: ec.plots.density(fit, bins=10**10),
    "blocks": lambda fit: ec.block_maxima(ec.Sample(X, time=DAYS), "0.0001s"),
}


@pytest.mark.parametrize("call", ABSURD.values(), ids=ABSURD)
def test_an_absurd_count_is_refused(call):
    with pytest.raises(ec.DataError, match="the limit is"):
        call(ec.fit(ec.GPD, X))


def test_the_limit_itself_is_allowed():
    assert ec.Uniform(0, 1).moment(limits.MOMENT_ORDER.most) == pytest.approx(1 / 1001)


@pytest.mark.parametrize(
    "words",
    [["levels", "--draws"], ["fit", "--model", "GPD", "--method", "bootstrap", "--replicates"]],
)
def test_the_command_has_the_same_limits(words, tmp_path, capsys):
    np.savetxt(path := tmp_path / "x.txt", X)
    assert main([words[0], str(path), *words[1:], str(10**10)]) != 0
    assert "the limit is" in capsys.readouterr().err


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = [line.split("|")[-2].strip() for line in page.splitlines() if line.startswith("| ")]
    own = [f"{item.most:,}" for item in vars(limits).values() if isinstance(item, limits.Limit)]
    assert stated[1:] == own
