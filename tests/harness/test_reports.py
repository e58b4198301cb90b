import csv
import html
import io
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import load, report, run
from easbench.harness.reports.document import save_figures
from easbench.harness.reports.export import as_csv
from easbench.harness.reports.figures import plots_of
from easbench.harness.reports.latex import escaped
from easbench.harness.reports.results import load_results
from easbench.harness.reports.summary import entries_of

NAME = r"=1+1 R&D_50% <b>#1 $\input{x}$ | [é→]"
LEARNED = "def group(self, problem): return 'Net'"
# Visited in order they cost 18 and 36; the optima are 14 and 34.
RECTANGLES = Dataset(
    "boxes", [TSP(coordinates=[[0, 0], [x, y], [x, 0], [0, y]]) for x, y in ((3, 4), (12, 5))]
)


def summary(*folders, **options):
    return {
        row["label"]: row
        for row in csv.DictReader(io.StringIO(report(*folders, format="csv", **options)))
    }


def test_the_gap_is_a_mean_of_gaps_and_a_cell_with_a_failure_is_never_bold(adapter, tmp_path):
    steady = adapter("return tour", "steady", LEARNED)
    lucky = adapter("assert instance.name == '0'\nreturn [0, 2, 1, 3]", "lucky", LEARNED)
    run(datasets=RECTANGLES, solvers=[steady, lucky], reference="insertion", out=tmp_path)
    assert float(summary(tmp_path)["steady"]["gap_percent"]) == pytest.approx(
        50 * (4 / 14 + 2 / 34)
    )
    text = report(tmp_path, format="markdown")
    assert (
        "| steady | 27.000 | **17.227%** |" in text and "| lucky | 14.000 (1/2) | 0.000% |" in text
    )
    assert "Reference: insertion" in text and "AssertionError" in text


def test_a_proof_in_the_run_is_the_reference_and_without_one_there_is_no_gap(adapter, tmp_path):
    assert (
        run(datasets=RECTANGLES, solvers=adapter("return tour"), out=tmp_path)
        .gap_percent.isna()
        .all()
    )
    run(
        datasets=RECTANGLES,
        solvers=adapter("return Result([0, 2, 1, 3], optimal=True)", "exact"),
        out=tmp_path,
    )
    rows = load(tmp_path)
    assert rows.reference.tolist() == [14, 34] * 2 and set(rows.reference_kind) == {
        "proved optimum"
    }


def test_the_statistics_name_the_solvers_whose_progress_is_unknown(adapter, tmp_path):
    silent = adapter("return [0, 2, 1, 3]", "silent")
    talkative = adapter("run.report(tour)\nreturn [0, 2, 1, 3]", "talkative")
    run(datasets=RECTANGLES, solvers=[silent, talkative], out=tmp_path)
    text = report(tmp_path, format="markdown", statistics=True)
    assert "\n- silent reported only one solution a run" in text


def test_budgets_are_never_averaged_together(tmp_path):
    for seconds in (5, 6):
        run(datasets=RECTANGLES, solvers="insertion", time_limit=seconds, out=tmp_path)
    assert list(summary(tmp_path)) == ["Insertion + 2-opt [5 s]", "Insertion + 2-opt [6 s]"]


def test_folders_merge_with_a_warning_if_machines_or_instances_differ(tmp_path):
    a, b, c = (tmp_path / name for name in "abc")
    run(datasets="tsp8", solvers="insertion", limit=2, out=a)
    run(datasets="tsp8", solvers=["insertion", "nearest-neighbour"], limit=3, out=b)
    assert len(load(a, b)) == 6 and "different machines" not in report(a, b)
    with closing(sqlite3.connect(b / "results.sqlite")) as store, store:
        store.execute(
            "UPDATE machines SET description = json_set(description, '$.processor', 'Z80')"
        )
    assert "different machines" in report(a, b)
    run(datasets=Dataset("tsp8", RECTANGLES.instances), solvers="insertion", out=c)
    assert set(load(a, c).dataset) == {"tsp8", "tsp8 (folder 2)"}


@pytest.mark.parametrize(
    ("wall", "cpu", "device", "noted"),
    [(10, 6, "CPU", True), (10, 9, "CPU", False), (1, 0, "CPU", False), (10, 6, "V100", False)],
)
def test_runs_that_had_less_than_a_core_are_noted(tmp_path, wall, cpu, device, noted):
    run(datasets=RECTANGLES, solvers="insertion:label=Mine", out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute("UPDATE runs SET wall_seconds = ?, cpu_seconds = ?", (wall, cpu))
        store.execute(
            "UPDATE machines SET description = json_set(description, '$.device', ?)", (device,)
        )
    assert ("Under 80% of a core went to Mine on boxes" in report(tmp_path)) == noted


def test_quoted_rows_come_only_on_request_and_say_how_ours_differ(tmp_path):
    run(datasets="cvrp100", solvers="nearest-neighbour", limit=1, out=tmp_path)
    assert "NLNS" not in report(tmp_path)
    text = " ".join(report(tmp_path, quoted=True).split())
    assert "NeuRewriter (quoted) 16.10 - 66M" in text and "V100" in text and "1 of 10,000" in text
    assert float(summary(tmp_path, quoted=True)["POMO EAS-Lay"]["seconds"]) == 12 * 3600


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    dataset = Dataset(NAME, [TSP(name=NAME, coordinates=RECTANGLES.instances[0].coordinates)])
    solvers = [f"insertion:label={NAME}", "spt:label=_[x]", "clarke-wright:label=*"]
    run(
        datasets=[dataset, "cvrp100", "jssp3x3"],
        solvers=solvers,
        reference="nearest-neighbour",
        limit=1,
        out=folder,
    )
    return folder


def test_names_stay_text_in_csv_markdown_and_text(hostile):
    assert NAME in report(hostile) and f"'{NAME}" in summary(hostile)
    assert f"'{NAME}" in as_csv(load(hostile)) and NAME in set(load(hostile).instance)
    assert r"=1+1 R&amp;D\_50% &lt;b&gt;\#1 \$\\input{x}\$ \| \[é→\]" in report(
        hostile, format="markdown"
    )


def test_the_latex_compiles_as_it_is(hostile, tmp_path):
    assert escaped("a--b_é→<") == r"a-{}-b\_\'{e}(U+2192)\textless{}"
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    (tmp_path / "t.tex").write_text(report(hostile, format="latex", quoted=True, statistics=True))
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert log.returncode == 0 and b"Overfull" not in log.stdout, log.stdout[-900:]


def test_the_html_is_self_contained_and_opens_without_a_console_error(hostile, tmp_path):
    page = report(hostile, format="html")
    assert "<b>" not in page and NAME in html.unescape(page)
    assert page.count("<img") >= 5 and not re.search(r'(src|href)="(?!data:|#)', page)
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs chromium")
    (tmp_path / "r.html").write_text(page)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    )
    flags += "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    arguments = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path}/profile",
        (tmp_path / "r.html").as_uri(),
    ]
    shown = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert "CONSOLE" not in shown.stderr and "Statistics on" in shown.stdout


def test_a_sweep_gets_its_figure_as_pdf_and_png(adapter, tmp_path):
    solver = adapter("return tour", extra="sigma: float = 0.0")
    run(
        datasets=RECTANGLES,
        solvers=[f"{solver}:sigma={value}" for value in (0, 1, 10)],
        out=tmp_path,
    )
    save_figures(load_results([tmp_path]), tmp_path / "figures")
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == [
        "boxes-sweep-sigma.pdf",
        "boxes-sweep-sigma.png",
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
def test_a_sweep_legend_keeps_all_but_the_swept_option(adapter, tmp_path, options, shown):
    declared = "; ".join(f"{name}: float = 0.0" for name in ("alpha", "last_sigma", "sigma", "tau"))
    solver = adapter("return tour", extra=declared)
    specs = [f"{solver}:{options.format(value)}" for value in (1, 5, 10)]
    run(datasets=RECTANGLES, solvers=specs, out=tmp_path)
    results = load_results([tmp_path])
    (plot,) = plots_of(results, entries_of(results))
    (text,) = plot.figure.legends[0].get_texts()
    assert text.get_text().split() == f"mine{shown}".split()


def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
        store.executescript(Path(__file__).with_name("store_format_1.sql").read_text())
    rows = load(tmp_path)
    assert rows.objective.tolist() == [18, 36, 14, 34] and rows.gap_percent[0] == pytest.approx(
        400 / 14
    )
    assert "<img" in report(tmp_path, format="html")
