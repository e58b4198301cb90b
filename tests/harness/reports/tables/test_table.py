from easbench.harness.reports.tables.table import duration


def test_times_are_written_as_in_the_paper():
    seconds = [0.01, 0.42, 37, 82 * 60, 5 * 3600, 80 * 3600, 6 * 86400]
    assert list(map(duration, seconds)) == ["0.01s", "0.4s", "37s", "82m", "5.0h", "80h", "6.0d"]
