"""Series whose margin and extremal index are known."""

import numpy as np
from scipy import signal, special

import evcompose as ec


def days(n):
    return np.datetime64("1990-01-01") + np.arange(n)


def gaussian(n, seed, rho=0.9):
    """Uniform values with a Gaussian AR(1) copula."""
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return special.ndtr(signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise))[200:]


def max_autoregressive(n, seed, theta=0.3):
    """Uniform values whose upper tail has this extremal index."""
    frechet = theta / np.random.default_rng(seed).exponential(size=n + 200)
    drift = np.log1p(-theta) * np.arange(n + 200)
    return np.exp(-np.exp(-np.maximum.accumulate(np.log(frechet) - drift) - drift))[200:]


def daily(values, **options):
    return ec.Sample(values, time=days(len(values)), **options)
