"""How much memory this process can still take."""

from pathlib import Path, PurePosixPath

import psutil

# For each version of Linux's control groups: the file with a group's limit, and the key for its use
# in memory.stat. By the controller's name, which is also its folder. Version 2 gives it none.
_CONTROLLERS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def free_memory(
    mount: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> int:
    """The free bytes, within the limit of a container, a SLURM job, or any other control group."""
    free = psutil.virtual_memory().available
    lines = membership.read_text().splitlines() if membership.exists() else []
    for _, names, own in (line.split(":", 2) for line in lines):
        for controller in _CONTROLLERS.keys() & names.split(","):
            limit_file, used_key = _CONTROLLERS[controller]
            # SLURM sets the limit on the job, and the process is in a step's group below that.
            group = PurePosixPath(own.lstrip("/"))
            for level in (group, *group.parents):
                folder = mount / controller / level
                try:
                    limit = int((folder / limit_file).read_text())
                    words = (folder / "memory.stat").read_text().split()
                    free = min(free, limit - int(words[words.index(used_key) + 1]))
                except (OSError, ValueError):  # No such group here, or its limit is "max".
                    continue
    return max(free, 0)
