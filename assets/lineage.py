"""What a study's assets rest on: each other, the study's files, and a user's own assets."""

from collections import defaultdict
from pathlib import PureWindowsPath

import dagster as dg

from assets.names import asset_key
from pipeline.io.store.digest import digest, slug
from pipeline.steps import exports
from pipeline.steps.graph import with_upstream
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step
from pipeline.study.source import Source
from pipeline.urls import file_name, shown


class Lineage:
    """With `takes_frames`, a user's assets are in the same definitions, and their frames can be loaded.

    Without it the study goes by the last frame that it received, which stands in the lineage as a file does.
    """

    def __init__(self, runner: Runner, takes_frames: bool = False) -> None:
        self._study, self._steps, self._takes_frames = runner.study, runner.steps, takes_frames
        by_name: dict[str, dict[str, Source]] = defaultdict(dict)
        for source in runner.steps[exports.KEY].sources:
            if source.asset is None or not takes_frames:
                name = file_name(source.url) if source.url else PureWindowsPath(_origin(source)).name
                by_name[name][_origin(source)] = source
        self._files = {
            origin: (name if len(alike) == 1 else f"{name}.{digest(origin)[:6]}", source)
            for name, alike in by_name.items()
            for origin, source in alike.items()
        }

    def file_specs(self) -> list[dg.AssetSpec]:
        """An external asset for each file."""
        return [
            dg.AssetSpec(
                self._key_of(source),
                description="An input of the study.",
                group_name=slug(self._study.name),
                kinds={"file"},
                metadata={"from": shown(source.url) if source.url else _origin(source)},
            )
            for _, source in self._files.values()
        ]

    def frames(self, step: Step) -> dict[str, str]:
        """By input name, the user's assets whose frames the step loads. One that is above it has the others."""
        if not self._takes_frames:
            return {}
        above = with_upstream(self._steps, set(step.needs))
        received = {source.asset for key in above for source in self._steps[key].sources}
        named = (source.asset for source in step.sources)
        return {f"frame_{digest(asset)[:8]}": asset for asset in named if asset and asset not in received}

    def deps(self, step: Step) -> list[dg.AssetKey]:
        """All that the step rests on, but for its `frames`."""
        loaded = self.frames(step).values()
        # The exports rest on every file, but through the steps that read them.
        sources = [] if step.key == exports.KEY else step.sources
        keys = [asset_key(self._study, need) for need in step.needs]
        return list(dict.fromkeys(keys + [self._key_of(one) for one in sources if one.asset not in loaded]))

    def _key_of(self, source: Source) -> dg.AssetKey:
        if source.asset is not None and self._takes_frames:
            return dg.AssetKey.from_user_string(source.asset)
        return asset_key(self._study, f"files/{self._files[_origin(source)][0]}")


def _origin(source: Source) -> str:
    return str(source.path or source.url or source.asset)
