"""How every kernel here is compiled."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from optimize.compiling import compiled

# Kernels allocate nothing, so they can do without numba's reference counts. Counting each array of a
# tuple at every call would take longer than the moves of the local search themselves.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
kernel = compiled(nogil=True, **_OPTIONS)
# For those that only kernels call. Unpacking Python's arguments is most of what there is to compile.
inner = compiled(no_cpython_wrapper=True, **_OPTIONS)

# Around a constant, `signed` keeps numba from compiling a called kernel once more for that one value. An
# `unsigned` index needs no check for a count from the end.
signed, unsigned = cast(Callable[[Any], int], np.int64), cast(Callable[[Any], int], np.uint64)
