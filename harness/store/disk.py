"""What depends on a folder's file system: its lock, and SQLite's journal."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from ...datasets import InputError

# A write-ahead log needs shared memory, which a network file system lacks. We list the local ones,
# so that an unknown file system gets the safe journal.
_LOCAL_FILE_SYSTEMS = frozenset(
    {
        *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "jfs"),
        *("tmpfs", "ramfs", "overlay", "apfs", "hfs", "ufs", "ntfs3", "exfat", "vfat", "ecryptfs"),
    }
)


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """Make `folder`, and hold its lock. Unless it may `wait`, raises InputError if that is held."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot use it as a folder ({error.strerror}); choose another --out"
        ) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise InputError(
                f"{folder}: another run is writing here; wait for it or choose another --out"
            ) from None
        except OSError:
            pass  # Some network file systems cannot lock a folder. SQLite still locks its file.
        yield
    finally:
        os.close(descriptor)


def journal_pragmas(folder: Path) -> str:
    """The SQL that gives a database in `folder` the fastest journal that is safe there."""
    if _file_system(folder) in _LOCAL_FILE_SYSTEMS:
        return "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
    # A rollback journal relies on file locks alone.
    return "PRAGMA journal_mode = DELETE; PRAGMA synchronous = FULL;"


def _file_system(folder: Path) -> str:
    """The type of the innermost mount that holds `folder`, or "" if that cannot be told."""
    try:
        # Of two mounts at one place, the later hides the earlier.
        types = {Path(one.mountpoint): one.fstype for one in psutil.disk_partitions(all=True)}
    except OSError:
        return ""
    real = folder.resolve()
    return next((types[path] for path in (real, *real.parents) if path in types), "")
