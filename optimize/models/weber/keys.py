"""The keys of the Weber model, and of its `search` table."""

from optimize.settings import AddKeys, WithinKeys
from optimize.stopping import SearchLimits, Steps


class WeberKeys(AddKeys, WithinKeys):
    """`within` only adds the measures of coverage."""


class WeberSearch(SearchLimits):
    """An iteration is one relocation move from the best of the `starts`."""

    starts: Steps = 10
