import tempfile

import pytest

from easbench.harness import run

pytestmark = pytest.mark.slow


@pytest.fixture
def run_in_new_worker(adapter, tmp_path):
    """Gives the message of a solver that says what it finds in torch.compile's cache."""
    solver = adapter(
        """
        from torch._inductor.runtime.cache_dir_utils import cache_dir
        found = os.listdir(cache_dir())
        Path(cache_dir(), "compiled").touch()
        return Result(tour, message=f"found {found}")
        """
    )
    return lambda out: run(datasets="tsp5", solvers=solver, limit=1, out=tmp_path / out).message[0]


def test_what_one_worker_compiles_with_torch_is_there_for_the_next(
    run_in_new_worker, tmp_path, monkeypatch
):
    monkeypatch.delenv("TORCHINDUCTOR_CACHE_DIR", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert run_in_new_worker("first") == "found []"
    assert run_in_new_worker("second") == "found ['compiled']"


def test_the_user_may_choose_where_torch_keeps_compiled_code(
    run_in_new_worker, tmp_path, monkeypatch
):
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path / "mine"))
    run_in_new_worker("out")
    assert (tmp_path / "mine" / "compiled").exists()
