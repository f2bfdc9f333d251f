"""The solver for models that keep sites apart: a compiled search, quick bounds, and then the general solver."""
