"""What Dagster does with an asset's output, and what it hands to the assets below."""

from typing import Any

import dagster as dg

from assets.names import asset_key
from assets.resources import StudyResource
from pipeline.errors import InputError
from pipeline.io.store.records import Record


class StudyIOManager(dg.IOManager):
    """An asset's output becomes its current record. A user's asset receives it as a frame, or as plans.

    The study's own assets load nothing through Dagster: each reads from the store only what it needs.
    """

    def __init__(self, resource: StudyResource) -> None:
        runner = resource.loaded
        self._resource, self._runner = resource, runner
        self._keys = {asset_key(runner.study, key): key for key in runner.steps}

    def handle_output(self, context: dg.OutputContext, obj: Record) -> None:
        with self._resource.reporting_errors():
            self._runner.store.make_current(obj)

    def load_input(self, context: dg.InputContext) -> Any:
        from pipeline.steps.values import value_of

        try:
            return value_of(self._runner.reloaded(), self._keys[context.asset_key])
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from None


class BlockIOManager(dg.IOManager):
    """A block's number is its step's mapping key, so nothing needs storing."""

    def handle_output(self, context: dg.OutputContext, obj: int) -> None:
        context.add_output_metadata({"block": obj})

    def load_input(self, context: dg.InputContext) -> int:
        source = context.upstream_output
        assert source is not None
        return int(source.mapping_key or source.step_key.rpartition("[")[2].rstrip("]"))
