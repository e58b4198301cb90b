import os
import sys

import numpy as np
import pytest

from easbench.datasets import read_instance
from easbench.harness import run
from easbench.solvers.classical.hgs import solver as hgs
from easbench.solvers.specs.spec import parse_spec

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="HGS is followed on Linux only")


@pytest.mark.parametrize(("name", "optimum"), [("E-n13-k4", 247), ("A-n32-k5", 784)])
def test_published_optima_are_reached(solve, public_data, name, optimum):
    instance = read_instance(public_data / "cvrplib" / f"{name}.vrp")
    assert solve("hgs:patience=500", instance).objective == optimum


def test_the_search_is_the_one_that_hygese_makes_by_itself(solve, random_cvrp):
    hygese = pytest.importorskip("hygese")
    instance = random_cvrp(60, side=1000, rounded=True)
    outcome = solve("hgs:patience=100", instance, seed=4)
    x, y = (instance.coordinates - instance.coordinates.min(0)).T
    data = {
        "x_coordinates": x,
        "y_coordinates": y,
        "demands": instance.demands,
        "vehicle_capacity": instance.capacity,
        "num_vehicles": int(np.ceil(1.3 * np.ceil(instance.demands.sum() / 30))) + 3,
    }
    alone = hygese.Solver(hygese.AlgorithmParameters(seed=5, nbIter=100), verbose=False)
    assert outcome.result.solution == alone.solve_cvrp(data).routes


@on_linux
def test_incumbents_improve_up_to_the_result(solve, random_cvrp):
    outcome = solve("hgs:patience=100", random_cvrp(60))
    assert len(outcome.trace) > 2 and all(np.diff(outcome.trace) < 0)
    assert outcome.trace[-1] == outcome.objective


@on_linux
def test_a_time_limit_outlasts_patience_and_restarts_report_nothing_worse(solve, random_cvrp):
    outcome = solve("hgs:patience=5", random_cvrp(30), seconds=0.6)
    assert outcome.run.remaining() == 0 and all(np.diff(outcome.trace) < 0)


@on_linux
def test_the_wall_clock_stops_it_with_its_incumbent(solve, random_cvrp):
    # By its own clock it has a minute left.
    outcome = solve("hgs", random_cvrp(60), seconds=60, expire_after=2)
    assert outcome.objective == outcome.trace[-1] and outcome.run.elapsed() < 120


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("spec", ["hgs", "pyvrp"])
def test_no_run_is_lost_on_a_crowded_core(tmp_path, spec):
    if command := parse_spec(spec).build().missing():
        pytest.skip(f"not installed: {command}")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        rows = run(datasets="cvrp50", solvers=spec, limit=3, jobs=3, time_limit=3, out=tmp_path)
    finally:
        os.sched_setaffinity(0, cores)
    assert rows.status.tolist() == ["feasible"] * 3


def test_a_build_that_cannot_be_followed_gives_the_same_routes_and_says_so(
    solve, random_cvrp, monkeypatch
):
    followed = solve("hgs:patience=50", random_cvrp(30))
    monkeypatch.setattr(hgs, "can_follow", lambda: False)
    plain = solve("hgs:patience=50", random_cvrp(30))
    assert plain.result.solution == followed.result.solution and len(plain.trace) == 1
    assert "no incumbents" in plain.result.message


def test_without_hygese_it_names_the_remedy_and_a_substitute(monkeypatch):
    monkeypatch.setitem(sys.modules, "hygese", None)
    assert "pip install 'hygese" in hgs.HGS.missing()
    assert "cvrp" in parse_spec(hgs.HGS.substitute).build().problems
