"""The `[[sites]]` sections."""

from typing import Literal

from optimize.settings import Amount, Count, Positive
from pipeline.study.source import Column, Places


class SitesSpec(Places):
    role: str | None = None
    cost: Column = None
    capacity: Column = None
    size: Column = None
    chain: str | None = None
    sales: str | None = None
    # Filled in when the study is loaded: the file's stem, or the way of generating.
    group: str = ""
    id_prefix: str = ""

    # Shops from an OSM extract. `own` lists the brands or names of the user's chain.
    tags: dict[str, str | list[str] | bool] | None = None
    own: list[str] = []

    generate: Literal["demand", "grid", "ippp", "links"] | None = None
    cell_m: Positive | None = None
    count: Count | None = None
    seed: Count = 0
    within: Amount | None = None
