"""The bootstrap, comparisons, many series, studies, and the workers that run them."""

import io
import os
import signal
import subprocess
import sys
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import evcompose as ec
from evcompose import Gamma, Normal, Sample, Weibull
from evcompose.base.parallel import run
from evcompose.samples.simulate import simulate_like

EVIMM = ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=1.5, scale=5, u=12, sigma=6, xi=0.2)
X = TRUTH.rvs(400, 0)


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_the_bootstrap_error_of_a_mean(kind):
    x = Normal(0, 2).rvs(100, 0)
    boot = ec.bootstrap(ec.fit(Normal, x), 300, kind, random_state=0)
    # The standard deviation of 300 replicates is itself good to 4%.
    assert boot.se["mu"] == pytest.approx(x.std() / 10, rel=0.15)
    row = boot.summary(0.9)["mu"]
    assert (row.lower, row.upper) == tuple(np.sort(boot.params["mu"])[[14, -15]])


def test_each_replicate_searches_again_on_the_users_grid():
    boot = ec.bootstrap(ec.fit(EVIMM, X, [9, 12, 15]), 25, random_state=0)
    assert set(boot.params["u"]) == {9, 12, 15}
    assert boot.to_pandas().shape == (25, 6)


def test_failed_replicates_are_counted():
    fitted = ec.fit(EVIMM.bind(u=np.sort(X)[-4]), X)
    with pytest.warns(ec.ConvergenceWarning, match="of 40 replicates failed.*exceedances"):
        boot = ec.bootstrap(fitted, 40, random_state=0)
    assert 0 < boot.failed == 40 - len(boot.params["xi"])
    assert f"{boot.failed} failed" in str(boot)


def test_a_censored_sample_is_resampled_not_simulated():
    x = Gamma(2, 1).rvs(200, 0)
    fitted = ec.fit(Gamma, Sample(np.minimum(x, 3), right_censored=x > 3))
    with pytest.raises(ec.DataError, match="nonparametric"):
        ec.bootstrap(fitted, 10)
    boot = ec.return_level(fitted, 50, method="bootstrap", n=99, random_state=0)
    profile = ec.return_level(fitted, 50)
    assert [boot.lower, boot.upper] == pytest.approx([profile.lower, profile.upper], rel=0.1)


def test_replicates_are_truncated_and_rounded_like_the_sample():
    sample = Sample([2.25, 6.75], [2000, 2000], truncated_below=[0, 5], resolution=0.5)
    drawn = simulate_like(ec.Exponential(2), sample, np.random.default_rng(0))
    assert set(drawn.values % 0.5) == {0.25}
    assert drawn.values.reshape(2, -1).mean(axis=1) == pytest.approx([2, 7], abs=0.15)
    assert (drawn.values > drawn.truncated_below).all()


def test_one_seed_gives_one_result_with_any_workers_and_on_dask():
    from distributed import Client, LocalCluster

    fitted = ec.fit(EVIMM, X)

    def thresholds(**options):
        return ec.bootstrap(fitted, 8, random_state=5, **options).params["u"].tolist()

    alone = thresholds()
    assert len(set(alone)) == 8
    assert thresholds(n_jobs=2) == alone
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        assert thresholds() == alone
        assert os.getpid() not in run(lambda _: os.getpid(), range(4), None, "")


def test_a_bar_shows_only_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    for stream, shown in ((Terminal(), True), (io.StringIO(), False)):
        monkeypatch.setattr(sys, "stderr", stream)
        run(time.sleep, [0.4] * 3, None, "Waiting")
        assert ("Waiting" in stream.getvalue()) == shown


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers(tmp_path):
    script = f"""
import os, pathlib, signal, time
from evcompose.base.parallel import run
signal.signal(signal.SIGINT, signal.default_int_handler)
def work(_):
    pathlib.Path({str(tmp_path)!r}, str(os.getpid())).touch()
    time.sleep(600)
try:
    run(work, range(9), 2, "")
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        while child.poll() is None and len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0] == "stopped\n"
    for worker in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(worker.name), 0)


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
