import pytest
from evmix_models import assert_matches, build, has_kernel, reference

import evcompose as ec

CASES = [case for case in reference("evmix_values") if not has_kernel(case)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_density_cdf_and_quantiles_equal_evmix(case):
    dist = build(case["model"], case["args"])
    assert_matches(dist, case)
    assert ec.parse(str(dist)) == dist
