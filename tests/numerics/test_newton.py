"""Newton's method on its own."""

import numpy as np

from evcompose.numerics.newton import MAX_ITERATIONS, maximise


@np.errstate(all="ignore")
def test_a_lone_start_that_climbs_to_a_spurious_maximum_is_stopped():
    calls = []

    def unbounded(z, rows):
        calls.append(rows)
        return z[..., 0]

    found = maximise(unbounded, np.zeros((1, 1)), is_degenerate=lambda z, rows: z[:, 0] > 5)
    assert not found.converged[0]
    assert found.value[0] > 5
    assert len(calls) < MAX_ITERATIONS / 5
