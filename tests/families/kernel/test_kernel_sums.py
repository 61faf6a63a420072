"""The fast sums against the definitions, written out term by term."""

import numpy as np
import pytest
from kernel_cases import BOUNDARIES, KERNELS, SHAPES, centres_for, raw_density
from scipy import integrate, special

import evcompose as ec
from evcompose import KDE


def awkward(n):
    """Heavy tails, a tight cluster and ties."""
    rng = np.random.default_rng(1)
    return np.concatenate([rng.standard_t(2, n), rng.normal(1, 1e-4, n // 5), np.zeros(n // 10)])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("h", [0.013, 0.49, 7.0])
def test_density_of_many_centres(kernel, h):
    centres, x = awkward(1000), np.random.default_rng(2).standard_t(2, 400)
    expected = SHAPES[kernel]((x[:, None] - centres) / h).mean(axis=1) / h
    found = KDE(centres, h, kernel).pdf(x)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("kernel", KERNELS)
def test_cdf_of_many_centres_is_the_mean_of_single_ones(kernel):
    centres, x = awkward(500), np.random.default_rng(2).standard_t(2, 300)
    many, one = KDE(centres, 0.6, kernel), KDE([0], 0.6, kernel)
    for name in ("cdf", "sf"):
        expected = getattr(one, name)(x[:, None] - centres).mean(axis=1)
        np.testing.assert_allclose(getattr(many, name)(x), expected, rtol=1e-9)


def test_gaussian_tails_keep_their_digits_beyond_underflow():
    centres, x = awkward(1000), np.array([-1e6, -500.0, -60.0, 90.0, 300.0, 1e9])
    dist, z = KDE(centres, 0.2), (x[:, None] - centres) / 0.2
    logs = {"logpdf": -(z**2) / 2 - np.log(0.2 * np.sqrt(2 * np.pi))}
    logs |= {"logcdf": special.log_ndtr(z), "logsf": special.log_ndtr(-z)}
    for name, terms in logs.items():
        expected = special.logsumexp(terms, axis=1) - np.log(len(centres))
        np.testing.assert_allclose(getattr(dist, name)(x), expected, rtol=1e-11, atol=1e-14)
    assert dist.sf(dist.isf(1e-200)) == pytest.approx(1e-200, rel=1e-9, abs=0)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_each_method_is_its_definition_scaled_to_unit_mass(boundary):
    centres, h = centres_for(boundary, 3000), 0.11
    dist, x = KDE(centres, h, boundary=boundary), np.sort(centres_for(boundary, 200, seed=1))
    ratio = dist.pdf(x) / raw_density(boundary, x, centres, h)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-9)
    edges = np.concatenate([[0], np.geomspace(1e-9, x[100], 60), [2 * h]])
    edges = np.sort(edges[edges <= x[100]])
    t, w = np.polynomial.legendre.leggauss(30)
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * (t + 1) / 2
    mass = dist.pdf(nodes) @ w @ np.diff(edges) / 2
    assert dist.cdf(x[100]) == pytest.approx(mass, rel=1e-8)
    assert dist.cdf(x[100]) + dist.sf(x[100]) == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_likelihood_leaves_each_observation_out(boundary):
    x, h = centres_for(boundary, 300), 0.09
    x[:20] = x[20:40]
    others = [raw_density(boundary, x[[i]], np.delete(x, i), h)[0] for i in range(len(x))]
    result = ec.fit(KDE(bandwidth=h, boundary=boundary), x)
    scale = result.dist.pdf(x[0]) / raw_density(boundary, x[:1], x, h)[0]
    assert result.loglik == pytest.approx(np.log(scale * np.array(others)).sum(), abs=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
def test_likelihood_leaves_each_observation_out_for_every_kernel(kernel):
    x = np.round(np.random.default_rng(0).normal(size=400), 3)
    terms = SHAPES[kernel]((x[:, None] - x) / 1.2345) / 1.2345
    np.fill_diagonal(terms, 0)
    expected = np.log(terms.sum(axis=1) / 399).sum()
    assert ec.fit(KDE(None, 1.2345, kernel), x).loglik == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
def test_bw_is_the_standard_deviation_of_the_kernel(kernel):
    dist = KDE([0], kernel=kernel, bw=0.45)
    h = dist.params["bandwidth"]
    end = 12 if kernel == "gaussian" else 1
    variance = 2 * integrate.quad(lambda z: z**2 * SHAPES[kernel](z), 0, end, points=[0.5])[0]
    assert [h * np.sqrt(variance), dist.bw, dist.std()] == pytest.approx([0.45] * 3)
