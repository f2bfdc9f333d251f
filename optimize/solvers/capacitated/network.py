"""The arrays that the kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Kernels are compiled anew when a file that they import changes, so they take their types from here.
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
NONE = -1


class FlowNetwork(NamedTuple):
    """Customers, facilities and the arcs between them.

    A customer is a demand point in one layer, numbered layer × points + point. A facility is a site in
    one layer, numbered layer × sites + site. `starts[f]:starts[f + 1]` are the arcs of facility `f`.
    """

    starts: Ints
    customer: NDArray[np.uint32]  # per arc
    cost: Floats  # per arc, for the customer's whole load
    load: Floats  # per customer
    fallback: Floats  # per customer: the cost of going unserved
    capacity: Floats  # per facility
    price: Floats  # per site: the cost of being open
