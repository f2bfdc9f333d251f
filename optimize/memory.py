"""How much memory there is."""

from functools import cache
from pathlib import Path

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def machine_bytes() -> int:
    """The memory of this machine, or of its container where that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in filter(Path.is_file, map(Path, CONTAINER_LIMITS)):
        if (text := file.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limits)
