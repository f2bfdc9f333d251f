"""Validating `[travel]` and the scenarios with the keys of the study's own travel source."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from pipeline.study.mistakes import expand_paths, validated_section
from pipeline.study.recorded import RecordedSection
from pipeline.study.travel import DEFAULT_SOURCE, ScenarioSpec, TravelKeys
from pipeline.wording import did_you_mean

# The keys of each travel source, by its name.
SourceKeys = Mapping[str, type[TravelKeys]]
S = TypeVar("S", bound=RecordedSection)


class TravelReader:
    """Each method gives the validated section, or None after adding to `mistakes`."""

    def __init__(self, sources: SourceKeys, travel: Any) -> None:
        self.sources = sources
        self.name = str(travel.get("source", DEFAULT_SOURCE)) if isinstance(travel, dict) else DEFAULT_SOURCE

    def travel(self, value: Any, place: str, mistakes: list[str]) -> TravelKeys | None:
        if self.name not in self.sources:
            mistakes.append(
                f'{place}.source: "{self.name}" is no travel source.'
                f"{did_you_mean(self.name, list(self.sources), least=60)} Choose from {', '.join(self.sources)}."
            )
            return None
        return self._read(self.sources, value, place, mistakes)

    def scenario(self, value: dict[str, Any], place: str, mistakes: list[str]) -> ScenarioSpec | None:
        if self.name not in self.sources:
            # Only the keys of every source can be judged.
            common = {key: value[key] for key in ScenarioSpec.model_fields if key in value}
            return validated_section(ScenarioSpec, common, place, mistakes)
        return self._read(
            {name: keys.scenario_keys for name, keys in self.sources.items()}, value, place, mistakes
        )

    def _read(self, sections: Mapping[str, type[S]], value: Any, place: str, mistakes: list[str]) -> S | None:
        own = sections[self.name]
        if not isinstance(value, dict):
            return validated_section(own, value, place, mistakes)
        kept, inert = {}, {}
        for key, written in value.items():
            takers = {
                name: keys.model_fields[key] for name, keys in sections.items() if key in keys.model_fields
            }
            if self.name in takers or not takers:
                kept[key] = written
            elif defaults := [found for field in takers.values() for found in _as_default(field, written)]:
                inert[key] = defaults[0]
            else:
                others = " or ".join(f'"{name}"' for name in takers)
                mistakes.append(
                    f'{place}: The travel source "{self.name}" does not use `{key}`. '
                    f"Remove it, or set source = {others} under [travel]."
                )
        expand_paths(kept, own)
        section = validated_section(own, kept, place, mistakes)
        if section is not None:
            section._inert = inert
        return section


def _as_default(field: FieldInfo, written: Any) -> list[Any]:
    """The value as the field reads it, if that is the field's default; else nothing."""
    with suppress(ValidationError):
        value = TypeAdapter(field.rebuild_annotation()).validate_python(written)
        if value == field.default:
            return [value]
    return []
