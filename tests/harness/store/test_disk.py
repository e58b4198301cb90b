from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from easbench.harness.store.database import Store


@pytest.mark.parametrize(
    ("file_system", "journal"),
    [
        *((local, "wal") for local in ("ext4", "apfs")),
        *((other, "delete") for other in ("nfs4", "lustre", "fuse.sshfs", "unheard-of")),
    ],
)
def test_only_a_local_disk_gets_a_write_ahead_log(tmp_path, monkeypatch, file_system, journal):
    (mount := tmp_path.resolve() / "mount").mkdir()
    (link := tmp_path / "link").symlink_to(mount)
    other = "nfs" if journal == "wal" else "ext4"
    mounts = [("/", other), (mount, "autofs"), (mount, file_system), (f"{mount}/out2", other)]
    table = [SimpleNamespace(mountpoint=str(place), fstype=kind) for place, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    with closing(Store(link / "out")) as store:
        assert store.connection.execute("PRAGMA journal_mode").fetchone() == (journal,)


def test_a_log_left_by_a_killed_run_is_taken_in_on_a_network_disk(tmp_path, monkeypatch, query):
    with closing(Store(tmp_path / "first")) as store:
        store.connection.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO machines VALUES (1, '{}');"
        )
        (moved := tmp_path / "moved").mkdir()
        for name in ("results.sqlite", "results.sqlite-wal"):
            (moved / name).write_bytes((tmp_path / "first" / name).read_bytes())
    table = [SimpleNamespace(mountpoint="/", fstype="nfs")]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    with closing(Store(moved)):
        assert [path.name for path in moved.iterdir()] == ["results.sqlite"]
    assert query(moved, "SELECT description FROM machines") == [("{}",)]
