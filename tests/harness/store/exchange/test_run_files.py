import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.datasets import InputError
from easbench.harness.store.exchange.run_files import (
    PublishedRow,
    PublishedRun,
    append_runs,
    file_text,
    read_file,
    read_rows,
    thinned,
)


def row(weights="a", source="s"):
    facts = {"options": {}, "file_hashes": {"weights": weights}, "source_hash": source}
    return PublishedRow("tsp9", "tsp", "mine", {}, facts | {"version": weights + source})


def run(at, objective=1 / 3, day=1, **changes):
    return PublishedRun(
        *(at, str(at), f"key{at}", 9, 0, "feasible", objective, None, None, 2.0, 1.5, 0.5, 7, None),
        *(f"2026-01-0{day}", {"processor": "Z80"}, {}, [(0.5, 4.0)], [3.0, 2.5]),
    )._replace(**changes)


def objectives(folder):
    return [[one.objective for one in version.runs.values()] for version in read_rows(folder)]


@given(st.floats(0, 1e12), st.text())
def test_a_run_comes_back_with_every_digit_and_any_message(tmp_path_factory, objective, message):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    written = run(3, objective, details={"message": message})
    path.write_text(file_text(row(), [written]))
    assert list(read_file(path).runs.values()) == [written]


def test_the_lines_of_two_copies_merge_in_any_order_and_the_earlier_run_counts(tmp_path):
    here = file_text(row(), [run(0, 5.0, day=1), run(1, 6.0)])
    there = file_text(row(), [run(0, 4.0, day=2), run(2, 7.0, machine={"processor": "6502"})])
    lines = (here + there).splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    (tmp_path / "tsp9").mkdir()
    (tmp_path / "tsp9" / "mine.csv").write_text("".join(lines))
    assert objectives(tmp_path) == [[5, 6, 7]]


def test_a_line_that_was_cut_short_is_dropped_and_an_error_is_replaced(tmp_path):
    append_runs(tmp_path, row(), [run(0, None, status="error")])
    with (tmp_path / row().file_name()).open("a") as file:
        file.write("1,1,key1,9,0,feas")
    assert objectives(tmp_path) == [[None]]
    append_runs(tmp_path, row(), [run(0, 5.0, day=2)])
    assert objectives(tmp_path) == [[5]]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (row(), row(source="edited"), [[5, 6]]),
        (row(), row(weights="b"), [[5], [6]]),
        (row(source=""), row(), [[5], [6]]),
    ],
)
def test_only_the_same_weights_continue_a_row(tmp_path, first, second, expected):
    append_runs(tmp_path, first, [run(0, 5.0, day=1)])
    append_runs(tmp_path, second, [run(1, 6.0, day=2)])
    assert objectives(tmp_path) == expected


@pytest.mark.parametrize(
    ("added", "cause"), [("<<<<<<< HEAD\n", "conflict markers"), ("# format 2\n", "upgrade")]
)
def test_a_damaged_or_newer_file_is_refused_by_name(tmp_path, added, cause):
    (path := tmp_path / "mine.csv").write_text(file_text(row(), [run(0)]) + added)
    with pytest.raises(InputError, match=rf"mine\.csv.*{cause}"):
        read_file(path)


def test_a_thinned_trace_keeps_its_ends_and_a_point_for_each_ratio():
    trace = [(seconds, 100 - seconds) for seconds in range(1, 17)]
    assert [seconds for seconds, _ in thinned(trace, 2)] == [1, 2, 4, 8, 16]
