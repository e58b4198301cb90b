"""Fragments, compiled on a page with the width and fonts of ICLR and NeurIPS."""

import re
import shutil
import subprocess

import pytest

from easbench.harness import report, run

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex"),
]
PAGE = r"""\documentclass{article}\usepackage{times,booktabs}
\setlength{\textwidth}{5.5in}\setlength{\textheight}{9in}
\renewcommand{\footnotesize}{\fontsize{9}{10}\selectfont}
\begin{document}\input{table}\end{document}
"""


def compiled(fragment, folder):
    (folder / "table.tex").write_text(fragment)
    (folder / "page.tex").write_text(PAGE)
    command = ["pdflatex", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-900:]
    return done.stdout.decode(errors="replace")


@pytest.mark.parametrize(("label", "rows"), [("tab:tsp", 13), ("tab:cvrp", 12), ("tab:jssp", 7)])
def test_each_of_the_papers_tables_is_one_table_that_fits(label, rows, tmp_path, caplog):
    fragment = report(published=True, suite="paper", label=label, fragment=True)
    assert fragment.count(r"\begin{table}") == 1 and "resizebox" not in fragment
    assert len(re.findall(r"^\S.* & [\d.]+ & ", fragment, re.M)) == rows
    assert "Overfull" not in compiled(fragment, tmp_path) and "too wide" not in caplog.text


def test_a_table_that_is_too_wide_fits_with_the_columns_that_the_warning_gives(tmp_path, caplog):
    flags = {"published": True, "suite": "paper", "label": "tab:jssp", "fragment": True}
    assert "Overfull" in compiled(report(**flags, columns="weights,budget,obj,gap,ci"), tmp_path)
    columns = re.search(r"too wide.*--columns (\S+)", caplog.text)[1]
    assert "Overfull" not in compiled(report(**flags, columns=columns), tmp_path)


def test_a_long_table_goes_over_several_pages_under_one_number(tmp_path):
    run(datasets="tsp5", limit=100, solvers="insertion", out=tmp_path)
    log = compiled(report(tmp_path, by="instance", fragment=True, label="tab:long"), tmp_path)
    assert "too large" not in log and "Overfull" not in log and "(3 pages" in log
    assert (tmp_path / "page.aux").read_text().count(r"\newlabel{tab:long}{{1}") == 1


SOLVERS = ["PyVRP", "OR-Tools", "Clarke-Wright", "Nearest neighbour", "EAS-Emb [published]"]
SOLVERS += ["EAS-Lay [published]", "EAS on parts", "Ours"]


@pytest.mark.parametrize(
    ("solvers", "flags"),
    [
        (8, {"by": "dataset", "marks": True}),
        (4, {"by": "dataset", "columns": "obj,gap,time"}),
        (4, {"by": "dataset", "columns": "gap@1,gap@0.1n", "marks": True}),
        (
            8,
            {
                "datasets": ["rf-ovrpbltw100", "rf-ovrpbltw101"],
                "columns": "gap@1,gap@10,gap",
                "marks": True,
            },
        ),
    ],
)
def test_sixteen_variants_fit_one_table_on_one_page(written, tmp_path, caplog, solvers, flags):
    folder = written(
        *(
            {"name": name, "dataset": f"rf-ovrpbltw{100 + variant}", "seconds": 10 + at % 2}
            | {"runs": [[110 + at + instance / 7 for instance in range(14)]]}
            for variant in range(16)
            for at, name in enumerate(SOLVERS[-solvers:])
        ),
        problem="cvrp",
    )
    fragment = report(folder, fragment=True, **flags)
    log = compiled(fragment, tmp_path)
    assert fragment.count(r"\begin{table}") == 1 and "too wide" not in caplog.text
    assert "Overfull" not in log and "too large" not in log and "(1 page" in log
