"""A `command` that is kept alive."""

import shlex
import sys
from pathlib import Path

import pytest

from easbench.datasets import load_dataset
from easbench.harness import run

EXAMPLE = Path(__file__).parents[3] / "docs/examples/program.py"
READY = """echo '{"kind": "ready"}'"""
DONE = """echo '{"kind": "done", "results": [{"solution": [0,1,2], "message": "'$$'"}]}'"""


def kept_alive(template, **options):
    return {"name": "command", "keep_alive": True, "solves": "tsp", "template": template} | options


def shell(prepare=READY, solve=DONE):
    script = f"while read -r line; do case $line in *prepare*) {prepare};; *) {solve};; esac; done"
    return kept_alive(shlex.join(["sh", "-c", script]))


def test_the_example_program_is_given_unscaled_coordinates_in_batches(tmp_path):
    solver = kept_alive(shlex.join([sys.executable, str(EXAMPLE)]), batch=2)
    rows = run(datasets="tsp6", limit=3, solvers=solver, jobs=1, out=tmp_path)
    instances = load_dataset("tsp6", 3).instances
    assert rows.objective.tolist() == [
        one.objective(one.coordinates[:, 0].argsort()) for one in instances
    ]
    assert rows.wall_seconds[0] == rows.wall_seconds[1] != rows.wall_seconds[2]


def test_one_process_serves_every_run_and_its_other_lines_go_to_the_log(tmp_path):
    solver = shell(solve=f"echo '{{1: 2}}'; {DONE}")
    rows = run(datasets="tsp3", limit=3, solvers=solver, jobs=1, out=tmp_path)
    assert set(rows.status) == {"feasible"} and len(set(rows.message)) == 1
    assert [log.read_text() for log in tmp_path.rglob("*.log")] == ["{1: 2}\n"] * 3


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("""echo '{"kind": "done", "results": [[0,1'""", "broken JSON"),
        ("""echo '{"kind": "done"}'""", "without a list"),
        ("""echo '{"kind": "done", "results": []}'""", "0 results for 1"),
        (READY, "sent 'ready' in place of 'done'"),
        ("""echo '{"kind": "error", "message": "no licence"}'""", "no licence"),
        ("echo oops >&2; exit 4", "status 4; last output: oops"),
    ],
)
def test_a_wrong_reply_costs_its_run_and_is_named(tmp_path, reply, cause):
    rows = run(datasets="tsp3", limit=1, solvers=shell(solve=reply), out=tmp_path)
    assert rows.status[0] == "error" and cause in rows.message[0]


def test_a_program_that_is_started_each_time_can_have_the_coordinates_unscaled(tmp_path):
    template = f"sh -c 'cp $0 {tmp_path}/seen; cp $2 $1' {{instance}} {{solution}} {{start}}"
    solver = {"name": "command", "template": template, "scale": False, "start": "insertion"}
    rows = run(datasets="tsp6", limit=1, solvers=[solver, "insertion"], out=tmp_path / "out")
    x, y = load_dataset("tsp6", 1).instances[0].coordinates[0].tolist()
    assert f"1 {x!r} {y!r}" in (tmp_path / "seen").read_text()
    assert rows.objective[0] == rows.objective[1]
