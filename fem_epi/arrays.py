"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Indices = NDArray[np.integer[Any]]
type Mask = NDArray[np.bool_]

#: One value for each node, or one for them all.
type Coefficient = float | Floats


def ratio(numerator: Coefficient, denominator: Coefficient) -> Floats:
    """The quotient, and 0 where the denominator is not positive: where nobody lives, nothing happens."""
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    return np.divide(numerator, denominator, out=out, where=np.greater(denominator, 0))
