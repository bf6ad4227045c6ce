"""Short names for the array types used throughout, and the limits of their numbers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
ShortInts = NDArray[np.int32]
Flags = NDArray[np.bool_]

SMALLEST_FLOAT = float(np.finfo(np.float64).smallest_normal)
"""Added to a divisor that may be zero."""
SMALLEST_SINGLE = float(np.finfo(np.float32).smallest_normal)
LARGEST_SINGLE = float(np.finfo(np.float32).max)
