"""How every kernel here is compiled."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from optimize.compiling import compiled

# No fastmath: the bounds rely on IEEE rounding. Kernels allocate nothing and call no NumPy routine,
# which is what keeps their compile time short.
kernel = compiled(nogil=True, error_model="numpy")

# In a kernel, int() leaves an unsigned index unsigned, and sums of both kinds become floats.
# Around a constant, this keeps numba from compiling a called kernel once more for that one value.
signed = cast(Callable[[Any], int], np.int64)

# Pairs that a kernel may visit in one call. Python looks at the clock and at Ctrl-C between calls.
SLICE = 40_000_000
