import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from easbench.datasets import TSP, Dataset, InputError
from easbench.harness import load, report, run
from easbench.harness.planning.plan import plan_cells
from easbench.harness.planning.suite import load_suite
from easbench.harness.record import Record
from easbench.harness.store.database import Store

ADAPTER = """from easbench.solvers import Solver
class Fixed(Solver):
    name = "fixed"
    problems = ("tsp",)
    budgets = ("iterations",)
    level: int = 0
    def solve(self, instance, run):
        return list(range(instance.size))
"""


def planned(**flags):
    return plan_cells(load_suite(None, {"datasets": "tsp5", "limit": 1, "device": "cpu"} | flags))


def test_a_cell_keeps_the_identity_that_format_2_gave_it(tmp_path, query):
    """A folder resumes only while these texts stay as they are, in every version of Python."""
    (path := tmp_path / "fixed.py").write_text(ADAPTER)
    with closing(Store(tmp_path)) as store:
        solvers = [f"{path}:level=2,time_limit=5", "insertion"]
        store.register(planned(solvers=solvers, iterations=3, solutions=9))
    assert query(tmp_path, "SELECT conditions, version FROM cells") == [
        (
            '{"seconds":5.0,"iterations":3,"solutions":null,"device":"cpu","threads":1}',
            "ca68d78deb293443",
        ),
        (
            '{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}',
            "d708ed663e209015",
        ),
    ]
    assert query(tmp_path, "PRAGMA user_version") == [(3,)]


@pytest.mark.parametrize(
    ("status", "done"),
    [
        *((status, True) for status in ("optimal", "feasible", "unsupported")),
        *((status, False) for status in ("infeasible", "timeout", "error")),
    ],
)
def test_a_run_is_done_unless_it_failed(tmp_path, status, done):
    with closing(Store(tmp_path)) as store:
        ((cell, (instance,)),) = store.register(planned(solvers="insertion"))
        store.add(cell, instance, 7, Record(status))
        assert store.is_done(cell, instance, 7) is done
        assert not store.is_done(cell, instance, 8)


@pytest.mark.parametrize(
    "other", [{"threads": 2}, {"time_limit": 2}, {"time_limit": "1n"}, {"passmark": 2000}]
)
def test_other_conditions_make_another_cell_beside_the_first(tmp_path, query, other):
    first = {"solvers": "insertion", "time_limit": 1}
    with closing(Store(tmp_path)) as store:
        cells = [store.register(planned(**flags))[0][0] for flags in (first, first | other, first)]
    assert cells == [1, 2, 1]
    assert query(tmp_path, "SELECT current FROM cells") == [(1,), (1,)]


def test_a_cell_remembers_earlier_seeds_and_a_new_reference_replaces_the_old(tmp_path, query):
    both = ["insertion", "nearest-neighbour"]
    with closing(Store(tmp_path)) as store:
        store.register(planned(solvers=both, seeds=1, reference=both[0]))
        store.register(planned(solvers=both, seeds=2, reference=both[1]))
        store.register(planned(solvers=both, seeds=2))
    rows = query(tmp_path, "SELECT seeds, is_reference FROM cells ORDER BY id")
    assert rows == [("[1,2]", 0), ("[1,2]", 1)]


@pytest.mark.slow
def test_a_changed_instance_supersedes_the_old_one_until_it_is_changed_back(tmp_path):
    for length in (5, 7, 5):
        own = Dataset("own", [TSP(name="line", coordinates=[[0, 0], [0, length]])])
        run(datasets=own, solvers="insertion", out=tmp_path)
        assert load(tmp_path).objective.tolist() == [2 * length]


def test_a_store_that_is_newer_or_not_ours_is_refused_and_left_alone(tmp_path):
    run(datasets="tsp5", solvers="insertion", limit=1, out=tmp_path)
    path = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(path)) as store:
        store.execute("PRAGMA user_version = 99")
    for content, cause in (
        (path.read_bytes(), "format 99 is newer"),
        (b"notes " * 99, "not a database"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            report(tmp_path)
        with pytest.raises(InputError, match=cause):
            run(datasets="tsp5", solvers="insertion", limit=2, out=tmp_path)
        assert path.read_bytes() == content


DAMAGES = ["'{broken'", "'7'", "NULL"]


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("column", ["details", "trace", "curves"])
def test_a_damaged_run_is_named_and_done_again(tmp_path, query, column, damage):
    plan = {"datasets": "tsp5", "solvers": "insertion", "limit": 2, "jobs": 1, "out": tmp_path}
    run(**plan)
    query(tmp_path, f"UPDATE runs SET {column} = {damage} WHERE instance = 2")
    with pytest.raises(InputError, match=r"damaged.*insertion on tsp5/1, seed 0.*easbench run"):
        load(tmp_path, traces=True)
    run(**plan)
    assert len(load(tmp_path, traces=True)) == 2


@pytest.mark.parametrize("damage", [*DAMAGES, "'{}'"])
@pytest.mark.parametrize("column", ["seeds", "facts", "conditions"])
def test_a_damaged_cell_is_refused_for_reading_and_writing(tmp_path, query, column, damage):
    with closing(Store(tmp_path)) as store:
        store.register(planned(solvers="insertion"))
    query(tmp_path, f"UPDATE cells SET {column} = {damage}")
    for attempt in (report, Store):
        with pytest.raises(InputError, match=r"results\.sqlite: the store is damaged"):
            attempt(tmp_path)


def test_each_instance_keeps_its_size_and_shape(tmp_path):
    rows = run(
        datasets=["cvrp5", "jssp3x2"], solvers=["clarke-wright", "spt"], limit=1, out=tmp_path
    )
    assert set(zip(rows["size"], rows["shape"], strict=True)) == {(6, "6"), (6, "3x2")}


@pytest.mark.slow
def test_a_folder_holds_no_path_or_name_that_the_user_did_not_type(cli, adapter, tmp_path):
    body = """
    import getpass, socket
    if instance.name == "1":
        open(Path(__file__).with_name("absent.pt"))
    where = f"{getpass.getuser()}@{socket.gethostname()}:{Path(__file__).parent}/log"
    return Result(tour, message=where, details={"files": [__file__]})
    """
    adapter(body, extra="table: Path = Path(__file__).with_name('table.txt')\nother: str = ''")
    (tmp_path / "table.txt").write_text("1")
    np.save(tmp_path / "set.npy", np.random.default_rng(0).random((2, 5, 2)))
    (tmp_path / "suite.toml").write_text(
        'datasets = "set.npy"\nsolvers = ["mine.py:other=table.txt", "greedy:weights=pomo-tsp100"]'
    )
    environment = {"LOGNAME": "adalovelace", "EASBENCH_CACHE": str(tmp_path / "cache")}
    done = cli("run", "suite.toml", "--out", "out", status=1, env=environment)
    assert str(tmp_path / "absent.pt") in done.stderr
    content = (tmp_path / "out/results.sqlite").read_bytes().decode("latin-1")
    assert ".../absent.pt" in content and "<user>@" in content
    for secret in (tmp_path.name, str(tmp_path.parent), "adalovelace", f"@{socket.gethostname()}"):
        assert secret not in content
