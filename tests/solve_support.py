"""What the tests of real models expect of a solve."""

import gnep


def solved_at_first_try(problem, most=45, **settings):
    """The result of "auto", which must need no fallback and at most so many iterations."""
    result = gnep.solve(problem, **settings)
    assert result.success, result.message
    assert "Tried" not in result.message
    assert result.iterations <= most
    return result
