"""Kernels on bare arrays, shared by the estimators and diagnostics."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
