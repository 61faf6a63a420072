"""The ten kernels, as functions of z = (x − centre)/bandwidth."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from evcompose.base.arrays import Array, Function, Real


class Piece(NamedTuple):
    """A polynomial on lo ≤ z ≤ hi. It is in t = 1 − |z|, so it keeps its digits at the edge."""

    lo: float
    hi: float
    polynomial: Polynomial

    @property
    def sign(self) -> int:
        return 1 if self.lo >= 0 else -1

    def __call__(self, z: Real) -> Array:
        t = 1 - self.sign * z
        *rest, leading = self.polynomial.coef.tolist()
        value: Array = np.full(np.shape(t), leading)
        for coefficient in reversed(rest):
            value *= t
            value += coefficient
        return value

    def taylor(self, z: Array) -> Array:
        """The coefficients of the powers of d in the polynomial at z + d, on a first axis."""
        a = self.polynomial.coef
        k = np.arange(len(a))[:, None]
        shifted = special.comb(k + k.T, k) * np.append(a, np.zeros(len(a)))[k + k.T]
        return np.asarray((-self.sign) ** k * (shifted @ (1 - self.sign * z) ** k))


@attrs.frozen(eq=False)
class KernelCurve:
    """A function of z that is `left` and `right` beyond the kernel's radius.

    It is either smooth throughout, or made of polynomial `pieces`.
    """

    at: Function
    left: float = 0.0
    right: float = 0.0
    pieces: Sequence[Piece] = ()

    @classmethod
    def of(cls, pieces: Sequence[Piece], left: float = 0.0, right: float = 0.0) -> "KernelCurve":
        def at(z: Array) -> Array:
            value = np.where(z < 0, left, right)
            for piece in pieces:
                inside = (piece.lo <= z) & (z <= piece.hi)
                value[inside] = piece(z[inside])
            return value

        return cls(at, left, right, pieces)

    def times_z(self) -> "KernelCurve":
        z = Polynomial([1, -1])
        return KernelCurve.of(
            [p._replace(polynomial=p.sign * z * p.polynomial) for p in self.pieces]
        )

    def integral(self) -> "KernelCurve":
        """The integral from −1 to z."""
        total, pieces = 0.0, []
        for lo, hi, polynomial in self.pieces:
            slope = polynomial if lo < 0 else -polynomial
            pieces.append(Piece(lo, hi, slope.integ(k=[total], lbnd=1 - abs(lo))))
            total = float(pieces[-1](hi))
        return KernelCurve.of(pieces, right=total)

    def mirrored(self) -> "KernelCurve":
        pieces = [Piece(-hi, -lo, polynomial) for lo, hi, polynomial in reversed(self.pieces)]
        return KernelCurve.of(pieces, self.right, self.left)


class Kernel:
    """A symmetric density K, which is nil or negligible beyond |z| = `radius`."""

    radius: float
    sd: float
    pdf: KernelCurve
    cdf: KernelCurve
    sf: KernelCurve
    # z K(z), which local linear fitting needs.
    tilt: KernelCurve

    @property
    def compact(self) -> bool:
        return bool(self.pdf.pieces)

    def partial_moments(self, p: Array) -> tuple[Array, Array, Array]:
        """aₗ(p) = ∫ zˡ K(z) dz up to p, for l = 0, 1, 2."""
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError


def _bell(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


class _Gaussian(Kernel):
    radius, sd = 9.0, 1.0
    pdf = KernelCurve(_bell)
    cdf = KernelCurve(special.ndtr, right=1.0)
    sf = KernelCurve(lambda z: special.ndtr(-z), left=1.0)
    tilt = KernelCurve(lambda z: z * _bell(z))

    def partial_moments(self, p: Array) -> tuple[Array, Array, Array]:
        mass, height = special.ndtr(p), _bell(p)
        return mass, -height, mass - p * height

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)


class _Compact(Kernel):
    """A kernel on [−1, 1], from its polynomials in t on equal stretches from edge to centre."""

    radius = 1.0

    def __init__(self, *polynomials: Polynomial) -> None:
        step = 1 / len(polynomials)
        half = [Piece(i * step - 1, (i + 1) * step - 1, p) for i, p in enumerate(polynomials)]
        self.pdf = KernelCurve.of([*half, *KernelCurve.of(half).mirrored().pieces])
        self.cdf = KernelCurve.of(self.pdf.integral().pieces, right=1.0)
        self.sf = self.cdf.mirrored()
        self.tilt = self.pdf.times_z()
        self._moments = self.cdf, self.tilt.integral(), self.tilt.times_z().integral()
        self.sd = math.sqrt(self._moments[2].right)

    def partial_moments(self, p: Array) -> tuple[Array, Array, Array]:
        a0, a1, a2 = (curve.at(p) for curve in self._moments)
        return a0, a1, a2

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        z, again, peak = np.empty(size), np.arange(size), self.pdf.at(np.zeros(1))
        while again.size:
            z[again] = rng.uniform(-1, 1, again.size)
            again = again[rng.random(again.size) * peak > self.pdf.at(z[again])]
        return z


def _taylor(first: int, frequency: float, degree: int) -> Polynomial:
    """sin(ft) for `first` = 1, or 1 − cos(ft) for 2, to rounding error on 0 ≤ t ≤ 1."""
    coefficients = np.zeros(degree + 1)
    for i, k in enumerate(range(first, degree + 1, 2)):
        coefficients[k] = (-1) ** i * frequency**k / math.factorial(k)
    return Polynomial(coefficients)


@cache
def kernel_named(name: str) -> Kernel:
    if name == "gaussian":
        return _Gaussian()
    t = Polynomial([0, 1])
    z = 1 - t
    shapes = {
        "uniform": [t**0 / 2],
        "triangular": [t],
        "epanechnikov": [3 / 4 * (1 - z**2)],
        "biweight": [15 / 16 * (1 - z**2) ** 2],
        "triweight": [35 / 32 * (1 - z**2) ** 3],
        "tricube": [70 / 81 * (1 - z**3) ** 3],
        "parzen": [8 / 3 * t**3, 4 / 3 - 8 * z**2 + 8 * z**3],
        "cosine": [_taylor(2, math.pi, 28) / 2],  # (1 + cos πz)/2
        "optcosine": [_taylor(1, math.pi / 2, 21) * math.pi / 4],  # (π/4) cos(πz/2)
    }
    return _Compact(*shapes[name])


KERNELS = (
    *("gaussian", "uniform", "triangular", "epanechnikov", "biweight"),
    *("triweight", "tricube", "parzen", "cosine", "optcosine"),
)
