"""Masses on the whole numbers that stand for a measure on the real line.

Each mass is shared among its eight neighbours by Lagrange's weights, which keeps its first seven
moments. A convolution of such lattices therefore samples the true convolution, wherever that is
smooth, however rough or narrow the parts are. The same weights read it between the samples.
"""

import numpy as np

from evcompose.base.arrays import Array, as_array

# The neighbours of the cell from 0 to 1.
NEIGHBOURS = np.arange(-3, 5)
_POWERS = np.arange(len(NEIGHBOURS))
# Row j holds the weight of neighbour j, as a polynomial in the distance from the cell's middle.
_BASIS = np.linalg.inv(np.vander(NEIGHBOURS - 0.5, increasing=True)).T
_CELL_SHARES = _BASIS @ ((0.5 ** (_POWERS + 1) - (-0.5) ** (_POWERS + 1)) / (_POWERS + 1))


def spread(x: Array, masses: Array) -> tuple[int, Array]:
    """The first whole number that gets a share of the masses at x, and the shares from there on."""
    cell = np.floor(x)
    first, offset = int(cell.min()), x - cell - 0.5
    index, moments = (cell - first).astype(np.intp), []
    for _ in _POWERS:
        moments.append(np.bincount(index, masses))
        masses = masses * offset
    shares, cells = _BASIS @ np.array(moments), len(moments[0])
    lattice = np.zeros(cells + len(NEIGHBOURS) - 1)
    for j, row in enumerate(shares):
        lattice[j : j + cells] += row
    return first + int(NEIGHBOURS[0]), lattice


def cell_masses(lattice: Array) -> Array:
    """The mass from each whole number to the next."""
    return as_array(np.convolve(lattice, _CELL_SHARES[::-1])[NEIGHBOURS[-1] :][: len(lattice)])


def read_within_cells(lattice: Array, x: Array, *, upper: bool) -> tuple[Array, Array]:
    """The density at x, and the mass between x and the upper or the lower end of its cell."""
    cell = np.floor(x)
    coefficients = lattice[cell.astype(np.intp)[:, None] + NEIGHBOURS] @ _BASIS
    powers = np.vander(x - cell - 0.5, len(_POWERS) + 1, increasing=True)
    end = 0.5 if upper else -0.5
    areas = (end ** (_POWERS + 1) - powers[:, 1:]) / (_POWERS + 1)
    return np.vecdot(coefficients, powers[:, :-1]), 2 * end * np.vecdot(coefficients, areas)
