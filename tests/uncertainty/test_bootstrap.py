"""The bootstrap."""

import os

import joblib
import numpy as np
import pytest
from fit_cases import EVIMM, X

import evcompose as ec
from evcompose import Gamma, Normal, Sample
from evcompose.base.parallel import run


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


def test_a_censored_sample_is_simulated_or_resampled():
    x = Gamma(2, 1).rvs(200, 0)
    fitted = ec.fit(Gamma, Sample(np.minimum(x, 3), right_censored=x > 3))
    shapes = ec.bootstrap(fitted, 99, random_state=0).params["shape"]
    assert np.std(shapes) == pytest.approx(fitted.se["shape"], rel=0.25)
    boot = ec.return_level(fitted, 50, method="bootstrap", n=99, random_state=0)
    profile = ec.return_level(fitted, 50)
    assert [boot.lower, boot.upper] == pytest.approx([profile.lower, profile.upper], rel=0.1)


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
