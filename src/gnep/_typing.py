"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]  #: One-dimensional and contiguous.
Array: TypeAlias = NDArray[np.float64]  #: Of any shape.
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
MatrixLike: TypeAlias = Any  #: An array, a nested list or any scipy.sparse format.
VectorLike: TypeAlias = Any  #: A number, a list, a column or a pandas Series.
