from pathlib import Path

import pytest

from easbench.datasets import InputError
from easbench.datasets.library.sets import PAPER_SETS
from easbench.harness import run
from easbench.harness.planning.plan import plan_cells
from easbench.harness.planning.suite import load_suite
from easbench.harness.planning.suite_file import built_in_suites
from easbench.harness.reports.data.quoted import quotes_for
from easbench.solvers.specs.discovery import catalogue

PUBLISHED_PAPER = Path(__file__).parents[3] / "results" / "published" / "paper" / "suite.toml"


def test_time_limits_and_passmark_come_from_the_spec_then_flags_then_part_then_file(tmp_path):
    (suite := tmp_path / "suite.toml").write_text(
        'time_limit = "2n"\npassmark = 1000\nlimit = 1\n'
        'solvers = ["insertion", "insertion:time_limit=3n", "insertion:passmark=500/1500"]\n'
        '[[part]]\ndatasets = "tsp5"\n'
        '[[part]]\ndatasets = "tsp6"\ntime_limit = 7\n'
    )

    def seconds(**flags):
        cells = plan_cells(load_suite(suite, flags))
        return [cell.setup.budget.for_instance(cell.instances[0]).seconds for cell in cells]

    # The second and third solvers come to one limit on tsp5, and so are one row there.
    assert seconds() == [20, 30, 14, 36, 21]
    assert seconds(time_limit="4", passmark="4000") == [2, 7.5, 12, 2, 9, 12]


def test_a_suite_file_sweeps_finds_files_beside_it_and_yields_to_flags(adapter, tmp_path):
    adapter("return tour", extra="a: int = 0\nb: str = ''")
    (tmp_path / "points.csv").write_text("x,y\n0,0\n3,4\n")
    (suite := tmp_path / "suite.toml").write_text(
        'time-limit = 5\nsolvers = [{ name = "mine.py", a = [1, 2], b = ["x", "y"] }]\n'
        '[[part]]\ndatasets = ["points.csv"]\n'
        '[[part]]\ndatasets = ["tsp5"]\nlimit = 2\nsolvers = ["insertion"]\n',
        encoding="utf-8-sig",
    )
    rows = run(suite, time_limit=7, out=tmp_path / "out")
    assert (
        rows.solver.tolist()
        == [f"mine.py:a={a},b={b}" for a in "12" for b in "xy"] + ["insertion"] * 2
    )
    assert set(rows.time_limit) == {7}
    suite.write_text('datasets = ["tsp5"]\nlimt = 2')
    with pytest.raises(InputError, match=r"suite\.toml: unknown key 'limt' \(did you mean limit"):
        run(suite)


@pytest.mark.slow
def test_every_built_in_suite_plans_and_quick_has_every_method():
    solvers = catalogue().solvers
    left_out = {"command", "cvae-opt", "rule-decompose", *(one.control for one in solvers.values())}
    small = {"xe": "xe1-val", "job-shops": "jssp6x6-val"}
    for name in built_in_suites():
        flags = {"limit": 1, "device": "cpu"} | {"datasets": small.get(name)}
        names = {cell.setup.spec.name for cell in plan_cells(load_suite(name, flags))}
        assert names == solvers.keys() - left_out if name == "quick" else names


def test_another_size_borrows_every_part_that_has_its_whole_family():
    parts = load_suite("paper", {"datasets": "cvrp50"}).parts
    names = {spec.name for part in parts for spec in part.solvers}
    assert {"eas-lay", "pyvrp", "nlns"} <= names and "concorde" not in names


@pytest.mark.parametrize("suite", ["paper", PUBLISHED_PAPER])
def test_the_papers_suites_have_every_row_of_its_tables_with_its_control(suite):
    solvers = catalogue().solvers.values()
    for dataset in PAPER_SETS:
        parts = load_suite(suite, {"datasets": dataset}).parts
        ran = {spec.name for part in parts for spec in part.solvers}
        rows = [one for one in solvers if any(is_quoted(one, q) for q in quotes_for(dataset))]
        assert rows and {name for one in rows for name in (one.name, one.control)} - {""} <= ran


def is_quoted(solver, quote):
    return quote.method.removeprefix("POMO ").removeprefix("L2D ") == solver.label


@pytest.mark.slow
def test_offline_the_suite_paper_goes_on_without_the_weights_to_download(cli, tmp_path):
    flags = "--dataset", "cvrp100", "--limit", 5, "--device", "cpu", "--dry-run"
    plan = cli("run", "paper", *flags, env={"EASBENCH_CACHE": str(tmp_path)}).stdout
    lines = {
        line.split()[1].partition(":")[0]: line for line in plan.splitlines() if " cpu " in line
    }
    assert "not installed  " in lines["cvae-opt"] and "200 iterations" in lines["eas-lay"]
    assert "That takes about" in plan


SWEEP = ", ".join(f"{key} = {list(range(1, 41))}" for key in ("a", "b", "c", "d"))
OVERSIZED = {
    "key": ("a" + ".a" * 3_000 + " = 1", "limit of 32 parts"),
    "quoted key": ("x = {" + '"a.\\"" . ' * 3_000 + "a = 1}", "limit of 32 parts"),
    "table": ("[a" + ".'a'" * 3_000 + "]", "limit of 32 parts"),
    "sweep": (f'solvers = [{{name = "eas-emb", {SWEEP}}}]', "limit of 10,000 rows"),
    "parts": ('solvers = ["spt", "mwkr"]\n' + "[[part]]\n" * 5_001, "limit of 10,000 rows"),
    "file": ("#" * 1_000_001, "limit of 1,000,000 characters"),
    "number": ("limit = " + "9" * 5_000, "not valid TOML"),
}


@pytest.mark.parametrize(("text", "cause"), OVERSIZED.values(), ids=OVERSIZED)
def test_a_suite_past_a_limit_is_refused_before_it_is_expanded(tmp_path, text, cause):
    (tmp_path / "big.toml").write_text(text)
    with pytest.raises(InputError, match=rf"big\.toml: .*{cause}"):
        load_suite(tmp_path / "big.toml", {})
