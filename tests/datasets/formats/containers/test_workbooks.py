import pytest

from easbench.datasets import InputError

POINTS = [["Our stops"], [], ["", "x", "y"], ["a", 0, 0], ["b", 1.234, 0]]


def test_sheets_are_read_as_tables_and_the_others_are_named(read_set, writers, caplog):
    matrix = [["", "a", "b", "c"], ["a", 0, 1, 2], ["b", 1, 0, 3], ["c", 2, 3, 0]]
    content = writers.xlsx(Notes=[["Read me"]], Stops=POINTS, Roads=matrix)
    stops, roads = read_set("a.xlsx", content)
    assert (stops.name, stops.objective([0, 1])) == ("Stops", 2.468)
    assert (roads.name, roads.objective([0, 1, 2])) == ("Roads", 6)
    assert "ignored sheet 'Notes'" in caplog.text


def test_a_fault_is_given_with_its_sheet_and_row(read, writers):
    with pytest.raises(InputError, match=r"a\.xlsx: sheet 'Stops': line 6: 'n/a'"):
        read("a.xlsx", writers.xlsx(Stops=[*POINTS, ["c", "n/a", 1]]))


def test_a_sheet_too_large_for_memory_or_damaged_is_refused(read, writers):
    for content in (writers.xlsx(Far={"A1": 1, "XFD1048576": 2}), writers.xlsx(A=POINTS)[:-40]):
        with pytest.raises(InputError, match="damaged or needs over 2 GB"):
            read("a.xlsx", content)
