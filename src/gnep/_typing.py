"""Names for array types."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]  #: One-dimensional and contiguous.
Array: TypeAlias = NDArray[np.float64]  #: Of any shape.
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]  #: Of either width, where no kernel cares.
Mask: TypeAlias = NDArray[np.bool_]


class SparseLike(Protocol):
    """A `scipy.sparse` array or matrix of any format."""

    def tocoo(self) -> Any: ...


# What users may pass. None stands for an absent argument, or for no bound.

#: An array, a nested list or any scipy.sparse format.
MatrixLike: TypeAlias = ArrayLike | SparseLike | None
#: A number, a list, a column or a pandas Series.
VectorLike: TypeAlias = ArrayLike | SparseLike | Sequence[float | None] | None
#: One item for all stages of an `ELQP`, an array whose first axis is the stage, or a list by stage.
StagesLike: TypeAlias = VectorLike | Sequence[VectorLike]
