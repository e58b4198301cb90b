import pytest

from easbench.datasets import InputError
from easbench.harness import load, report


def test_a_frame_whose_run_has_since_been_replaced_is_refused(written, query):
    frame = load(folder := written({"name": "a", "runs": [[101, 102]]}))
    query(folder, "UPDATE runs SET finished = '2026-04-01T00:00:00+00:00' WHERE objective = 102")
    with pytest.raises(InputError, match="no longer in their folder"):
        report(frame)


def test_a_value_that_is_changed_in_a_frame_has_no_effect(written):
    frame = load(written({"name": "a", "runs": [[101, 102]]}))
    assert report(frame.assign(label="other", objective=1.0)) == report(frame)
