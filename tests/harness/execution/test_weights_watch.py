import re

import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run

pytestmark = pytest.mark.slow


def test_weights_that_change_during_a_run_stop_it_and_store_nothing_under_the_old_hash(
    adapter, tmp_path
):
    (weights := tmp_path / "w.txt").write_text("old")
    body = "if instance.name == '1': self.weights.write_text('new')\nreturn tour"
    solver = f"{adapter(body, extra='weights: Path = Path()')}:weights={weights}"
    with pytest.raises(InputError, match=r"w\.txt: changed during the run"):
        run(datasets="tsp5", limit=3, solvers=solver, jobs=1, out=tmp_path)
    assert load(tmp_path).instance.tolist() == ["0"]


def test_old_and_new_weights_never_share_a_row(swapper, tmp_path):
    run(datasets=["tsp5", "tsp6"], limit=2, solvers=swapper, out=tmp_path)
    (tmp_path / "weights.txt").write_text("2")
    run(datasets="tsp6", limit=1, solvers=swapper, out=tmp_path)
    rows = load(tmp_path)
    assert rows.groupby("dataset").weights_hash.nunique().tolist() == [1, 1] and len(rows) == 3
    labels = re.findall(r"^Swapper \[weights (\w+)\]", report(tmp_path), re.M)
    assert labels == [digest[:8] for digest in rows.weights_hash.unique()]
