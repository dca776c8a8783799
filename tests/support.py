"""Checks and data shared by the tests. Nothing here uses gnep."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def natural_residual(f, z, lb, ub):
    """Zero exactly where z solves the box complementarity problem with value f at z."""
    return float(np.abs(np.clip(f, z - ub, z - lb)).max(initial=0))


def public_files(folder, pattern="*"):
    """Test parameters for a public data set, or one skip if the set is not beside the checkout."""
    paths = sorted((DATA / folder).glob(pattern))
    missing = pytest.mark.skip(reason=f"the public {folder} set is not in ../shared/data")
    return [pytest.param(p, id=p.stem) for p in paths] or [pytest.param(None, marks=missing)]


def stored_matrix(arrays, name):
    parts = arrays[f"{name}_data"], arrays[f"{name}_indices"], arrays[f"{name}_indptr"]
    return sp.csc_array(parts, shape=tuple(arrays[f"{name}_shape"]))
