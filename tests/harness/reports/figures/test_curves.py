"""What the figures draw, against values worked out by hand."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from easbench.harness.reports.data.results import load_results
from easbench.harness.reports.document import Report

pytestmark = pytest.mark.slow


def axes_of(folder, kind):
    (plot,) = Report(load_results([folder])).plots(lambda name: name.endswith(kind))
    return plot.figure.axes[0]


def height(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x, side="right") - 1]


def band(axes, x):
    """The lowest and highest tenth that the one band covers at `x`."""
    (area,) = axes.collections
    inside = [y / 10 for y in range(-10, 600) if area.get_paths()[0].contains_point((x, y / 10))]
    return pytest.approx((inside[0], inside[-1]), abs=0.11)


def test_the_profile_is_the_share_of_instances_near_the_best_row(written):
    # Against the best row, a is 0, 0, 10 and 50% off; b is 5% off, fails, and wins twice.
    runs = {"a": [200, 100, 110, 300], "b": [210, None, 100, 200]}
    axes = axes_of(written(*({"name": k, "runs": [v]} for k, v in runs.items())), "profile")
    names = [text.get_text().strip() for text in axes.figure.legends[0].get_texts()]
    shares = {
        name: [height(line, x) for x in (0, 4.9, 5.1, 10.1, 49, 51)]
        for name, line in zip(names, axes.lines, strict=True)
    }
    assert shares == {"a": [50, 50, 50, 75, 75, 100], "b": [50, 50, 75, 75, 75, 75]}


def test_the_profile_names_unequal_budgets(written):
    rows = ({"name": name, "runs": [[101, 102]], "seconds": len(name)} for name in ("a", "bb"))
    texts = axes_of(written(*rows), "profile").figure.legends[0].get_texts()
    assert [text.get_text().strip() for text in texts] == ["a, 1 s", "bb, 2 s"]


def test_the_band_on_the_gap_curve_spans_the_seeds_means(written):
    first, second = [[(1, 130), (4, 110)], [(1, 110)]], [[(1, 104), (8, 102)], [(1, 106), (4, 102)]]
    axes = axes_of(written({"name": "a", "runs": [first, second]}), "gap-time")
    assert (band(axes, 2), band(axes, 6)) == ((5, 20), (3, 10))
    assert [height(axes.lines[0], x) for x in (2, 6, 8)] == pytest.approx([12.5, 6.5, 6])


def test_one_seed_has_no_band(written):
    axes = axes_of(written({"name": "a", "runs": [[[(1, 130), (4, 110)]]]}), "gap-time")
    assert not axes.collections and "band" not in axes.get_xlabel()


def test_the_band_on_a_trajectory_spans_the_seeds_means(written):
    folder = written({"name": "a", "group": "Net", "runs": [[101, 102], [101, 102]]})
    with closing(sqlite3.connect(folder / "results.sqlite")) as store, store:
        for (seed, at), cost in {(0, 1): 10, (0, 2): 20, (1, 1): 30, (1, 2): 50}.items():
            curves = json.dumps({"mean_cost": [cost, cost]})
            store.execute(
                "UPDATE runs SET curves = ? WHERE (seed, instance) = (?, ?)", (curves, seed, at)
            )
    axes = axes_of(folder, "trajectory")
    assert band(axes, 1.5) == (15, 40) and list(axes.lines[0].get_ydata()) == [27.5, 27.5]


def test_the_band_on_a_sweep_spans_the_seeds_means(written):
    rows = (
        {"name": "a", "label": f"a{x}", "options": {"x": x}, "runs": [[101 + x], [110 + x]]}
        for x in (4, 0, 2)
    )
    axes = axes_of(written(*rows), "sweep-x")
    assert band(axes, 0.5) == (2, 11) and list(axes.lines[0].get_ydata()) == [5.5, 7.5, 9.5]


@pytest.mark.parametrize("seed", range(6))
def test_no_line_runs_through_a_label_of_the_frontier(written, seed):
    rng = np.random.default_rng(seed)
    points = zip(
        np.sort(10 ** rng.uniform(-1, 2, 6)), 100 + np.sort(rng.uniform(0, 3, 6))[::-1], strict=True
    )
    rows = ({"name": f"Solver {at}", "runs": [[[point]]]} for at, point in enumerate(points))
    axes = axes_of(written(*rows), "frontier")
    axes.figure.draw_without_rendering()
    times, gaps = axes.lines[0].get_data()
    corners = axes.transData.transform(np.c_[times.repeat(2)[1:], gaps.repeat(2)[:-1]])
    pixels = np.linspace(corners[:-1], corners[1:], 500).reshape(-1, 2)
    assert not any(text.get_window_extent().count_contains(pixels) for text in axes.texts)
    assert len(axes.texts) == 6 or (seed and not axes.texts and axes.figure.legends)
