"""Names for the files that a run has read, which hold when a project is moved or copied."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from .sources import content_hash, digest_of

# What a run found, where that was not a file's content.
MISSING, PRESENT, LISTING = "missing", "present", "listing "
# The file changed while the run was using it, so what it read is not known.
CHANGED = "changed"
# It was read on a cluster, and this machine has no copy to compare.
REMOTE = "remote "
WORKING_FOLDER = "$0"
_NEVER_LISTED = re.compile(r"(^|/)(__pycache__|logs|results\.sqlite[^/]*)(/|$)")


class Folders(dict[str, Path]):
    """The folders that names start from: $0 is the working one, $1 the solver's, $2 its start's."""

    @classmethod
    def of(cls, stages: Iterable[Path | None]) -> "Folders":
        """The folders of a solver and its starts. `stages` says where the code of each lies."""
        places = enumerate([Path.cwd(), *stages])
        return cls({f"${number}": folder for number, folder in places if folder})

    def name(self, path: Path) -> str:
        """The name of the absolute `path`, from the nearest folder of code if any is near."""
        ways = [(way_to(path, self[key]), key) for key in self if key != WORKING_FOLDER]
        ways.append((str(path), ""))
        way, key = min(ways, key=lambda one: (one[0][0] == "/", one[0].count("../"), len(one[0])))
        return way if way[0] == "/" else f"{key}/{way}"

    def path(self, name: str) -> Path:
        """The absolute path that `name` stands for."""
        start, _, rest = name.partition("/")
        return Path(os.path.normpath(self.get(start, Path("/")) / rest))

    def finding(self, name: str, like: str) -> str:
        """What a run would now find under `name`: a finding of the same kind as `like`."""
        if like.startswith(LISTING):
            start, _, pattern = name.partition("/")
            matches = glob.glob(pattern, root_dir=self.get(start, "/"), recursive=True)  # noqa: PTH207
            listed = sorted(one for one in matches if not _NEVER_LISTED.search(one))
            return LISTING + content_hash(ascii(listed).encode())
        try:
            path = self.path(name)
            if like in (MISSING, PRESENT):
                return PRESENT if path.exists() else MISSING
            return digest_of(path) if path.is_file() else MISSING
        except OSError:
            return MISSING

    def still_finds(self, name: str, found: str) -> bool:
        """Whether the file `name` is as a run has `found` it."""
        now = self.finding(name, found)
        return now == found.removeprefix(REMOTE) or (now == MISSING and found.startswith(REMOTE))


def way_to(path: Path, start: Path) -> str:
    """`path` relative to `start`, if the two are likely to move together, and else as it is."""
    common, home = Path(os.path.commonpath([path, start])), Path("~").expanduser().resolve()
    if common == start and not (path.is_relative_to(home) and not start.is_relative_to(home)):
        return os.path.relpath(path, start)
    return str(path) if home.is_relative_to(common) else os.path.relpath(path, start)


def is_content(found: str) -> bool:
    """Whether what a run has `found` is the digest of a file on this machine."""
    return found not in (MISSING, PRESENT, CHANGED) and not found.startswith((LISTING, REMOTE))


def shown(name: str) -> str:
    """`name` as a message gives it."""
    return re.sub(r"^\$\d+/", "", name)


def combined(first: str | None, second: str | None) -> str | None:
    """One finding for two of the same file, or CHANGED. None is a file that the solver wrote."""
    if first is None or second is None:
        return None
    if first.removeprefix(REMOTE) == second.removeprefix(REMOTE):
        return max(first, second, key=len)
    if PRESENT in (first, second) and MISSING not in (first, second):
        return second if first == PRESENT else first
    return CHANGED


def disputed(all_reads: Iterable[Mapping[str, str | None]]) -> set[str]:
    """The names of the files that these runs or cells did not find alike."""
    found: dict[str, str | None] = {}
    for reads in all_reads:
        for name, one in reads.items():
            found[name] = combined(found.get(name, one), one)
    return {name for name, one in found.items() if one == CHANGED}
