"""Shaped tables against pandas, on seeded random results."""

import io

import numpy as np
import pandas as pd
import pytest

from easbench.datasets import TSP, Dataset, InputError
from easbench.harness import load, report, run
from easbench.harness.planning.suite_file import shapes_of
from easbench.harness.reports.data.results import load_results
from easbench.harness.reports.document import Report

pytestmark = pytest.mark.slow
SHUFFLER = """
import numpy as np
rng = np.random.default_rng([run.seed, instance.size, self.salt])
assert self.salt != 2 or (run.seed, int(instance.name) % 4) != (1, 1)
return Result(rng.permutation(instance.size).tolist(), iterations=int(rng.integers(3, 99)))
"""
NAMES = "obj,sd,best,gap,sd,best,ci,time,time-each,iterations,solved"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three seeds of three rows on twelve instances. The row c fails once on three of them."""
    folder, rng = tmp_path_factory.mktemp("shaped"), np.random.default_rng(0)
    body = "".join(f"\n        {line}" for line in SHUFFLER.strip().splitlines())
    (folder / "mine.py").write_text(
        "from easbench.solvers import Result, Solver\nclass Mine(Solver):\n    name = 'mine'\n"
        f"    problems = ('tsp',)\n    salt: int = 0\n    def solve(self, instance, run):{body}\n"
    )
    sizes = rng.permutation([5, 6, 6, 7, 8, 8, 9, 9, 11, 12, 12, 14])
    instances = [TSP(name=str(at), coordinates=rng.random((n, 2))) for at, n in enumerate(sizes)]
    solvers = [f"{folder}/mine.py:salt={salt},label={label}" for salt, label in enumerate("abc")]
    dataset = Dataset("mixed", instances)
    run(datasets=dataset, solvers=solvers, seeds=range(3), reference="insertion", out=folder)
    return folder


@pytest.fixture
def exported(folder, cli):
    return pd.read_csv(io.StringIO(cli("export", folder).stdout), dtype={"instance": str})


def figures(runs):
    """What NAMES should hold for the exported `runs` of one row."""
    from scipy.stats import t

    solved, found = runs[runs.objective.notna()], []
    for measure in ("objective", "gap_percent"):
        by_seed = solved.pivot(index="instance", columns="seed", values=measure)
        means = by_seed.mean(axis=1)
        found += [means.mean(), by_seed.dropna().mean().std(), by_seed.min(axis=1).mean()]
    interval = means.sem() * t.ppf(0.975, len(means) - 1) if len(means) > 1 else np.nan
    seconds = runs.groupby("instance").wall_seconds.mean()
    return [*found, interval, seconds.sum(), seconds.mean(), solved.iterations.mean(), len(solved)]


def rows_of(folder, **flags):
    """The values of each row by its title, with tables that continue each other joined."""
    made, rows = Report(load_results([folder]), shapes_of(None, flags)), {}
    for table in made.main_tables(quoted=False):
        for title, *fields in (row for block in table.blocks for row in block.rows):
            own = (field for field, key in zip(fields, table.keys[1:], strict=True) if key)
            rows.setdefault(title.text, []).extend(field.value for field in own)
    return rows


@pytest.mark.parametrize("seed", range(12))
def test_every_shaped_figure_is_what_pandas_computes_from_the_export(folder, exported, seed):
    rng = np.random.default_rng(seed)
    only, common = rng.permutation(list("abc"))[: rng.integers(1, 4)].tolist(), seed % 3 == 0
    bounds = sorted(rng.choice(range(6, 14), 2, replace=False))
    by = [None, f"size:{bounds[0]},{bounds[1]}", "shape", "instance"][seed % 4]
    runs = exported[exported.label.isin(only)]
    if common:
        runs = runs[~runs.instance.isin(runs.instance[runs.objective.isna()])]
    if seed % 4 < 2:
        buckets = np.digitize(runs["size"], bounds if by else [0])
        groups = [part for _, part in runs.groupby(buckets)]
        expected = {f"{x}!": [v for g in groups for v in figures(g[g.label == x])] for x in only}
    else:
        keys = runs["size"] if by == "shape" else runs.instance.astype(int)
        groups = {str(key): part for key, part in runs.groupby(keys)} | {"Mean": runs}
        expected = {}
        for title, part in groups.items():
            rows = [figures(part[part.label == label]) for label in only]
            # With solvers across, every time is a mean.
            expected[title] = [v for row in rows for v in (*row[:7], row[8], *row[8:])]
    flags = {"only": only, "rename": {x: f"{x}!" for x in only}, "columns": NAMES, "common": common}
    shown = rows_of(folder, **flags, **({"by": by} if by else {}))
    assert list(shown) == list(expected)
    for title, values in expected.items():
        np.testing.assert_allclose(np.array(shown[title], float), values, rtol=1e-6, atol=1e-6)


def test_a_filtered_frame_is_reported_on_its_own_rows_and_instances(folder):
    runs = load(folder, solutions=True, traces=True)
    chosen = runs[(runs["size"] < 8) & (runs.option_salt == 1) & (runs.seed < 2)]
    assert [len(tour) for tour in chosen.solution] == chosen["size"].tolist()
    assert all(trace for trace in chosen.trace)
    (row,) = pd.read_csv(io.StringIO(report(chosen, format="csv"))).itertuples()
    assert (row.label, row.gap_percent) == ("b", pytest.approx(chosen.gap_percent.mean()))
    assert "mixed (4 inst.)" in report(chosen) and "Means of 2 seeds" in report(chosen)


def test_a_mean_objective_over_instances_of_different_scale_is_shown_only_on_request(folder):
    assert "Obj." not in report(folder) and "Obj." in report(folder, columns="obj")


def test_short_notes_take_three_lines_and_the_terminal_has_the_warnings(folder, caplog):
    lines = report(folder).split("\n\n")[0].splitlines()
    assert lines[-4].startswith("---") and lines[-1].startswith("(k/n)")
    assert "so the mean is not comparable" in caplog.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"only": "insertoin"}, "did you mean"),
        ({"rename": "a"}, "NAME=TITLE"),
        ({"rename": "a="}, "title is empty"),
        ({"columns": "gaps"}, "unknown column"),
        ({"by": "size:9,5"}, "rising sizes"),
        ({"datasets": "mixd"}, "they have mixed"),
        ({"grid": "salt,pepper"}, "no two rows differ"),
        ({"label": "a}b"}, "only letters"),
    ],
)
def test_a_mistake_in_a_shape_is_named(folder, flags, message):
    with pytest.raises(InputError, match=message):
        report(folder, **flags)


def test_a_suites_table_shows_a_sweep_as_a_grid(adapter, cli, tmp_path):
    body = "tour[self.a], tour[self.b] = tour[self.b], tour[self.a]\nreturn tour"
    path = adapter(body, extra="a: int = 0\nb: int = 0")
    (tmp_path / "s.toml").write_text(
        f"datasets = ['tsp9']\nsolvers = [{{name = '{path}', a = [2, 1], b = [4, 5, 6]}}]\n"
        "limit = 2\n[[table]]\ngrid = 'a,b'\n"
    )
    printed = cli("run", tmp_path / "s.toml", "--out", tmp_path).stdout
    assert printed == report(tmp_path, suite=tmp_path / "s.toml")
    means = load(tmp_path).pivot_table("objective", "option_a", "option_b")
    for a, row in means.iterrows():
        assert f"{a} {' '.join(f'{value:.3f}' for value in row)}" in " ".join(
            printed.replace("*", "").split()
        )
