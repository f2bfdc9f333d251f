"""What a step is given when it runs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pipeline.io.context import Context
from pipeline.io.store.records import Record, Store

T = TypeVar("T")
Upstream = dict[str, Record]


@dataclass(kw_only=True)
class StepContext(Context):
    """`upstream` is in the order of the step's needs.

    `is_outdated` says of an upstream key whether its record rests on other files, keys or code than today's.
    """

    store: Store
    upstream: Upstream
    is_outdated: Callable[[str], bool]
    fingerprint: str = ""
    force: bool = False
    # By content, for the steps of one run.
    shared: dict[str, Any] = field(default_factory=dict)

    def load(self, key: str, kind: type[T]) -> T:
        return self.store.load(self.upstream[key], kind)

    def load_optional(self, key: str, kind: type[T]) -> T | None:
        """None in a study without that step."""
        return self.load(key, kind) if key in self.upstream else None

    def load_shared(self, key: str, kind: type[T]) -> T | None:
        """As `load_optional`, but one object serves all steps, with whatever it has worked out and kept."""
        if key not in self.upstream:
            return None
        version = self.upstream[key].version
        if version not in self.shared:
            self.shared[version] = self.load(key, kind)
        return self.shared[version]
