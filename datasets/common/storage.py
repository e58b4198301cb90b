"""Where easbench keeps files between runs, and how it writes one without ever tearing it."""

import hashlib
import os
from pathlib import Path

import platformdirs

from .errors import InputError


def cache_folder() -> Path:
    """The folder for downloads and compiled code: $EASBENCH_CACHE, or the user's cache."""
    return Path(os.environ.get("EASBENCH_CACHE") or platformdirs.user_cache_dir("easbench"))


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content` to `path`, which after a crash holds its old content or all of the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():
            # A pipe or device, such as /dev/stdout, must be written and not replaced.
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write ({error.strerror}); choose another place or free some space"
        ) from None


def require_writable(path: Path) -> None:
    """Refuse the output file `path` now, rather than after the work that was to fill it."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if not (path.exists() or (folder.is_dir() and os.access(folder, os.W_OK))):
        raise InputError(f"{path}: {folder} is not a writable folder; choose another place")


def blob_hash(content: bytes) -> str:
    """Git's name for a file with this content."""
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
