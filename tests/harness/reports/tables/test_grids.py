from easbench.harness import report


def cell(x, y, **given):
    label = f"a (x={x}, y={y}, {given})"
    return {"name": "a", "label": label, "options": {"x": x, "y": y}, "runs": [[100 + x]]} | given


def test_a_grids_values_rise_whatever_the_order_of_the_runs(written, table):
    rows = table(written(*(cell(x, y) for x in (10, 2) for y in (3, 1))), grid="x,y", bold="none")
    assert list(rows.items()) == [
        ("x", ["y: 1", "3"]),
        ("2", ["2.000%", "2.000%"]),
        ("10", ["10.000%", "10.000%"]),
    ]


def test_runs_on_more_threads_get_a_grid_of_their_own(written):
    folder = written(*(cell(x, 0, threads=threads) for x in (1, 2) for threads in (1, 4)))
    assert report(folder, grid="x,y").count("Gap of a") == 2
