"""How much memory this process can still take."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil


class _Controller(NamedTuple):
    """Where one version of Linux's control groups keeps a group's limit and use."""

    folder: str
    limit_file: str
    used_key: str


# By the controller's name in /proc/self/cgroup, where version 2 gives none.
_CONTROLLERS = {
    "": _Controller("", "memory.max", "anon"),
    "memory": _Controller("memory", "memory.limit_in_bytes", "total_rss"),
}


def free_memory(
    mount: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> int:
    """The free bytes, within the limit of a container, a SLURM job, or any other control group."""
    free = psutil.virtual_memory().available
    lines = membership.read_text().splitlines() if membership.exists() else []
    for _, names, own in (line.split(":", 2) for line in lines):
        for controller in filter(None, map(_CONTROLLERS.get, names.split(","))):
            # SLURM sets the limit on the job, and the process is in a step's group below that.
            group = PurePosixPath(own.lstrip("/"))
            for level in (group, *group.parents):
                folder = mount / controller.folder / level
                try:
                    limit = int((folder / controller.limit_file).read_text())
                    words = (folder / "memory.stat").read_text().split()
                    free = min(free, limit - int(words[words.index(controller.used_key) + 1]))
                except (OSError, ValueError):  # No such group here, or its limit is "max".
                    continue
    return max(free, 0)
