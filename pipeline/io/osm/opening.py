"""Handing osmium its files, and taking back the one that it leaves open."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import osmium

from pipeline.io.files.plain_paths import OSMIUM, plain_path, scratch_folder

# For a larger file, the node positions wait on disk.
IN_MEMORY_MB = 150
# The most that Windows allows, and far more than a run has open.
MOST_DESCRIPTORS = 8192


@contextmanager
def osm_file(path: Path, file_format: str) -> Iterator[osmium.io.File]:
    with plain_path(path, OSMIUM) as plain:
        yield osmium.io.File(str(plain), file_format)


@contextmanager
def node_index(file_bytes: int) -> Iterator[str]:
    """What `osmium.index.create_map` takes for a file of this size. The map must not outlive the block."""
    if file_bytes <= IN_MEMORY_MB * 1e6:
        yield "sparse_mem_array"
        return
    with scratch_folder() as scratch:
        index = scratch / "nodes"
        index.touch()
        try:
            yield f"sparse_file_array,{index}"
        finally:
            gc.collect()
            _close(index)


def _close(file: Path) -> None:
    """osmium never closes an index. Linux would keep its disk space, and Windows the file itself."""
    wanted = file.stat()
    for descriptor in range(MOST_DESCRIPTORS):
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), wanted):
                os.close(descriptor)
