import pytest

from easbench.harness import run
from easbench.harness.reports.data.entries import entries_of
from easbench.harness.reports.data.results import load_results
from easbench.harness.reports.document import Report
from easbench.harness.reports.figures.plots import plots_of

pytestmark = pytest.mark.slow


def test_a_sweep_adds_its_figure_to_the_others_as_pdf_and_png(boxes, adapter, tmp_path):
    solver = adapter("return tour", extra="sigma: float = 0.0")
    run(
        datasets=boxes,
        solvers=[f"{solver}:sigma={value}" for value in (0, 1, 10)],
        out=tmp_path,
    )
    Report(load_results([tmp_path])).save_figures(tmp_path / "figures")
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == [
        f"boxes-{name}.{kind}"
        for name in ("profile", "solutions", "sweep-sigma")
        for kind in ("pdf", "png")
    ]


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("sigma={}", ""),
        ("sigma={},tau=2", " (tau=2)"),
        ("alpha=1,sigma={}", " (alpha=1)"),
        ("alpha=1,sigma={},tau=2", " (alpha=1, tau=2)"),
        ("last_sigma=3,sigma={}", " (last_sigma=3)"),
        (
            "alpha=0.123456789,last_sigma=3,sigma={},tau=2",
            " (alpha=0.123456789, last_sigma=3, tau=2)",
        ),
    ],
)
def test_a_sweep_legend_keeps_all_but_the_swept_option(boxes, adapter, tmp_path, options, shown):
    declared = "; ".join(f"{name}: float = 0.0" for name in ("alpha", "last_sigma", "sigma", "tau"))
    solver = adapter("return tour", extra=declared)
    specs = [f"{solver}:{options.format(value)}" for value in (1, 5, 10)]
    run(datasets=boxes, solvers=specs, out=tmp_path)
    results = load_results([tmp_path])
    (plot,) = plots_of(entries_of(results), lambda name: "sweep" in name)
    (text,) = plot.figure.legends[0].get_texts()
    assert text.get_text().split() == f"mine{shown}".split()
