"""The seal: our own source files as released, whose results the solvers' revisions stand for.

A release may rewrite them and keep its users' runs. A file that differs from the seal was edited
in a checkout, and gives a new version to each solver that imports it. `make seal` runs this module.
"""

import csv
from functools import cache
from pathlib import Path

from ...datasets.common.storage import write_atomically
from .sources import PACKAGE_ROOT, content_hash, digest_of, file_digest

_FILE = Path(__file__).with_name("seal.csv")


@cache
def sealed_files() -> dict[Path, tuple[str, str]]:
    """Each file that a solver of this release may run, with the hashes of its bytes and code."""
    rows = csv.reader(_FILE.read_text("utf-8").splitlines()[1:])
    return {PACKAGE_ROOT / name: (content, code) for name, content, code in rows}


def edited_files() -> set[Path]:
    """The sealed files whose code is no longer as released."""
    paths = (path for path in sealed_files() if path.is_file())
    return {path for path in paths if _is_edited(path, path.stat().st_ctime_ns)}


@cache
def _is_edited(path: Path, changed: int) -> bool:
    content, code = sealed_files()[path]
    # Equal bytes spare the parsing.
    return content_hash(file_digest(path)) != content and digest_of(path) != code


def sealable_files() -> list[Path]:
    """The files that a new seal would hold."""
    folders = PACKAGE_ROOT / "datasets", PACKAGE_ROOT / "solvers"
    return sorted(path for folder in folders for path in folder.rglob("*.py"))


if __name__ == "__main__":
    lines = [
        f"{path.relative_to(PACKAGE_ROOT)},{content_hash(file_digest(path))},{digest_of(path)}\n"
        for path in sealable_files()
    ]
    write_atomically(_FILE, "".join(["file,content,code\n", *lines]).encode())
