import pytest

from easbench.datasets.common.storage import cache_folder


@pytest.fixture
def ada(tmp_path, monkeypatch):
    """Becomes the user lovelace, and gives her home folder, whose own name is another."""
    monkeypatch.setenv("EASBENCH_CACHE", str(cache_folder()))
    (home := tmp_path / "homes" / "u analyst").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("LOGNAME", "lovelace")
    return home
