"""The default settings on the public LCPs."""

import pytest
from planted_lcps import lcp_residual, stored_lcp
from support import public_files

import gnep


@pytest.mark.parametrize("path", public_files("lcp"))
def test_public_lcp_is_solved_if_it_can_be(path):
    lcp, solvable = stored_lcp(path)
    result = gnep.solve(gnep.LCP(*lcp))
    assert result.success == solvable
    assert (lcp_residual(lcp, result.x) <= 1e-8) == solvable
