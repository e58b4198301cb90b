import pytest

from easbench.datasets import InputError
from easbench.harness import load, report


def test_a_frame_whose_run_has_since_been_replaced_is_refused(written, query):
    frame = load(folder := written({"name": "a", "runs": [[101, 102]]}))
    query(folder, "UPDATE runs SET finished = '2026-04-01T00:00:00+00:00' WHERE objective = 102")
    with pytest.raises(InputError, match="no longer in their folder"):
        report(frame)
