"""The examples of evmix's user guide (Hu, 2013), and the tables of Hu and Scarrott (2018)."""

import numpy as np
import pytest
from evmix_models import column, reference
from evmix_spelling import pythonic

from evcompose import evmix

GUIDE = reference("evmix_guide")


def test_printed_values():
    def check(found, printed):
        np.testing.assert_allclose(found, printed, rtol=0, atol=5e-8)

    check(
        evmix.dgpd(0.1, u=0, sigmau=1, xi=[0.05, 0.1, 0.15], log=True),
        [-0.1047384, -0.1094536, -0.1141460],
    )
    check(
        evmix.pgpd(0.1, u=0, sigmau=[0.99, 1, 1.01], xi=0.1, lower_tail=False),
        [0.9043821, 0.9052870, 0.9061749],
    )
    check(
        evmix.dnormgpd(1.1, [0.02, 0], 1, 1.28, 0.5173, -0.1489, phiu=True), [0.2226535, 0.2178522]
    )
    check(evmix.dnormgpd([1, 2], phiu=[True, True]), [0.2419707, 0.0487508])
    check(
        evmix.pnormgpd(1.4, 0, 1, [1.1, 1.28], 0.5173, [-0.1, -0.1489], phiu=0.1),
        [0.9449776, 0.9210278],
    )


@pytest.mark.parametrize("case", GUIDE["curves"], ids=lambda case: case["name"])
def test_curves_of_the_figures(case):
    centres = {"kerncentres": GUIDE["samples"]["centres"]} if "kden" in case["name"] else {}
    found = getattr(evmix, case["name"])(case["x"], **centres, **pythonic(case["args"]))
    # evmix integrates these numerically.
    rough = centres or case["name"] == "ddwm"
    np.testing.assert_allclose(found, case["value"], rtol=1e-4 if rough else 1e-9)


@pytest.mark.parametrize("case", GUIDE["fits"], ids=lambda case: case["model"])
def test_fits_of_the_figures(case):
    x, model = GUIDE["samples"][case["sample"]], case["model"]
    at_theirs = getattr(evmix, "l" + model)(x, **pythonic(case["fitted"]) | case["args"])
    assert -at_theirs == pytest.approx(case["nllh"], abs=0.001)
    fit = getattr(evmix, "f" + model)(x, **case["args"], std_err=False)
    assert fit.conv
    assert fit.nllh <= case["nllh"] + 0.01


GRID = np.arange(2, 21) / 10


@pytest.mark.parametrize(("phiu", "nllh"), [(True, 8208.56), (False, 8053.55)])
def test_normal_bulks_of_table_2(phiu, nllh):
    fit = evmix.fnormgpd(column("evir", "spto87", "dat"), phiu, GRID, True)
    assert (fit.u, fit.nllh) == pytest.approx((0.2, nllh), abs=0.005)


def test_two_tails_of_table_2():
    fit = evmix.fgng(column("evir", "spto87", "dat"), ulseq=-GRID, urseq=GRID, fixedu=True)
    assert (fit.ul, fit.ur, fit.nllh) == pytest.approx((-0.2, 0.4, 8030.58), abs=0.005)
    assert (fit.xir, fit.se[-1]) == pytest.approx((0.063, 0.024), abs=0.0005)


@pytest.mark.parametrize(
    ("u", "xi", "se"), [(0.4, 0.063, 0.024), (1.5, 0.077, 0.070), (1.0, 0.041, 0.043)]
)
def test_table_1(u, xi, se):
    fit = evmix.fgpd(column("evir", "spto87", "dat"), u)
    assert (fit.xi, fit.se[1]) == pytest.approx((xi, se), abs=0.0005)
