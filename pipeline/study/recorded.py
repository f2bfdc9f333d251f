"""Sections whose keys the history records in a fixed order."""

from typing import Any, ClassVar, Self, cast

from pydantic import PrivateAttr, SerializationInfo, SerializerFunctionWrapHandler, model_serializer

from pipeline.study.source import Section


class RecordedSection(Section):
    """The history holds a digest of the keys that were written, so their order must outlive any refactoring.

    The keys in `key_order` are dumped first. Others follow in the order of their fields, and need no entry.
    """

    key_order: ClassVar[tuple[str, ...]] = ()

    # Keys of another travel source that were written with their default value, and so have no effect.
    _inert: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_serializer(mode="wrap")
    def _in_order(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> dict[str, Any]:
        keys = dump(self) | (self._inert if info.exclude_unset else {})
        return {key: keys[key] for key in self.key_order if key in keys} | keys

    def without(self, *keys: str) -> Self:
        """The section as if those keys had not been written, for a step that they do not concern."""
        kept = {key: getattr(self, key) for key in self.model_fields_set - set(keys)}
        return cast(Self, self.model_construct(**kept))
