"""The `[[sites]]` sections."""

from typing import Literal, Self

from pydantic import model_validator

from optimize.settings import Amount, Count, Positive
from pipeline.study.source import Column, Places

ROLES = ("candidate", "existing", "competitor", "forbidden")
AMOUNTS = ("cost", "capacity", "size")
# The ways of generating that each key belongs to.
_GENERATOR_KEYS = {
    "cell_m": ("grid",),
    "count": ("ippp",),
    "seed": ("ippp",),
    "road_m": ("ippp",),
    "within": ("links",),
}


class SitesSpec(Places):
    role: str | None = None
    # The role that each further word of the role column stands for.
    roles: dict[str, Literal["candidate", "existing", "competitor", "forbidden"]] = {}
    cost: Column = None
    capacity: Column = None
    size: Column = None
    chain: str | None = None
    sales: str | None = None
    # A column. False goes by where each site stands, though the file has a `district` column.
    district: str | Literal[False] | None = None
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
    road_m: Positive | None = None
    within: Amount | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.refuse_negative(AMOUNTS)
        for key, ways in _GENERATOR_KEYS.items():
            if self.generate not in ways:
                self.refuse([key], f'is only for generate = "{ways[0]}". Remove it')
        if self.generate or self.tags or (self.role or "").lower() in ROLES:
            self.refuse(["roles"], "explains the words of a column. Name that column in `role`, or remove it")
        if self.generate is not None:
            self._check_generated()
        elif not self.has_file:
            raise ValueError('names no sites. Add path = "your file", a `url`, or generate = "demand"')
        elif self.tags is None:
            self.refuse(["own"], "needs `tags`, which picks shops from an OpenStreetMap file")
        else:
            taken = {"path", "url", "sha256", "credit"}
            self.refuse(
                [*(Places.model_fields.keys() - taken), "sales", "district"],
                "cannot go with `tags`. Remove it",
            )
        return self

    def _check_generated(self) -> None:
        file_keys = [*Places.model_fields, "chain", "sales", "district", "tags", "own"]
        self.refuse(file_keys, "cannot go with `generate`. Give a file its own [[sites]]")
        columns = [key for key in AMOUNTS if isinstance(getattr(self, key), str)]
        self.refuse(
            columns,
            "must be a number, as generated sites have no columns. For a column of the demand's file, "
            "name that file in `path` in place of `generate`",
        )
        if self.role is not None and self.role.lower() not in ROLES:
            raise ValueError(f"`role` of generated sites must be one of {', '.join(ROLES)}")
        if self.generate == "ippp" and not self.count:
            raise ValueError('generate = "ippp" needs `count`: how many sites to draw')
