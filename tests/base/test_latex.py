"""Tables as LaTeX."""

import numpy as np
import pytest

import evcompose as ec
from evcompose.base import latex


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0.95, "$0.950$"),
        (-0.0012345, "$-0.00123$"),
        (9.996, "$10.0$"),
        (12345.6, "$12346$"),
        (0.0, "$0$"),
        (2.5e-7, r"$2.50 \times 10^{-7}$"),
        (-np.inf, r"$-\infty$"),
        (np.nan, "--"),
    ],
)
def test_numbers(value, expected):
    assert latex.number(value, 3) == expected


def test_text_stays_text():
    assert latex.text(r"[a_1] | \b ⟂ 5% λΓ") == (
        r"{[}a\_1] \textbar{} \textbackslash{}b $\perp$ 5\% $\lambda$$\Gamma$"
    )


def test_a_table_has_every_row_and_the_chosen_columns():
    columns = {"n": np.arange(100), "name": ["x"] * 100, "mse": np.full(100, 1 / 3)}
    table = ec.Table(columns, "First\nSecond", ["A note."])
    lines = table.to_latex(["mse", "n"], digits=2).splitlines()
    assert lines[:4] == ["% First", "% Second", "% A note.", r"\begin{tabular}{rr}"]
    assert lines[7:-2] == [f"$0.33$ & {f'${i}$':4} \\\\" for i in range(100)]
    with pytest.raises(ec.DataError, match="Did you mean 'mse'"):
        table.to_latex(["rmse"])
