"""How every kernel here is compiled."""

from optimize.compiling import compiled

# Kernels allocate nothing, so they can do without numba's reference counts. Counting each array of a
# tuple at every call would take longer than the moves of the local search themselves.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
kernel = compiled(nogil=True, **_OPTIONS)
# For those that only kernels call. Unpacking Python's arguments is most of what there is to compile.
inner = compiled(no_cpython_wrapper=True, **_OPTIONS)
