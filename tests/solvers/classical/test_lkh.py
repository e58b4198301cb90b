import hashlib

import pytest

from easbench.datasets import CVRP, load_dataset, read_instance


@pytest.fixture
def own_lkh(install_program, tmp_path):
    """An `LKH` program around the real library, which notes its parameters and its end."""
    pytest.importorskip("LKHpy")
    return install_program(
        "LKH",
        f"""
        import shutil, sys, LKHpy
        shutil.copy(sys.argv[1], {str(tmp_path / "parameters")!r})
        LKHpy.par_file(sys.argv[1])
        open({str(tmp_path / "ended")!r}, "w")
        """,
    )


def test_spare_vehicles_reach_an_optimum_that_the_least_fleet_cannot(
    solve, cheaper_with_three_vehicles
):
    assert solve("lkh:trials=50", cheaper_with_three_vehicles).objective == 301


def test_the_tight_fleet_is_the_first_fit_fleet(solve, cheaper_with_three_vehicles):
    outcome = solve("lkh:trials=50,fleet=tight", cheaper_with_three_vehicles)
    assert (outcome.objective, outcome.result.details["vehicles"]) == (400, 2)


def test_a_tight_fleet_that_lkh_cannot_pack_gets_the_spares(solve, random_cvrp):
    points = random_cvrp(60).coordinates
    full = CVRP(coordinates=points, demands=[0, *range(1, 61)], capacity=61)
    outcome = solve("lkh:trials=1,fleet=tight", full)
    assert outcome.objective is not None and outcome.result.details["vehicles"] > 30


@pytest.mark.parametrize(
    ("spec", "file", "optimum"),
    [
        ("lkh:trials=100", "tsplib/bays29.tsp", 2020),
        ("lkh:trials=100", "cvrplib/E-n13-k4.vrp", 247),
    ],
)
def test_published_optima_are_reached(solve, public_data, spec, file, optimum):
    assert solve(spec, read_instance(public_data / file)).objective == optimum


@pytest.mark.parametrize("dataset", ["tsp100", "cvrp50"])
def test_the_best_tour_is_kept_when_time_runs_out(solve, dataset):
    instance = load_dataset(dataset, 1).instances[0]
    outcome = solve("lkh:trials=100000000", instance, seconds=600, expire_after=1)
    assert outcome.objective == outcome.trace[-1]


@pytest.mark.slow
def test_a_time_limit_is_used_up(solve, cheaper_with_three_vehicles):
    outcome = solve("lkh", cheaper_with_three_vehicles, seconds=2)
    assert outcome.objective == 301 and outcome.run.remaining() == 0


@pytest.mark.parametrize(
    ("spec", "budget", "trials"),
    [
        ("lkh", {}, 10_000),
        ("lkh:trials=7", {"seconds": 600}, 7),
        ("lkh:runs=2", {"seconds": 600}, 10_000),
    ],
)
def test_trials_that_are_given_or_implied_end_the_search(
    solve, own_lkh, tmp_path, cheaper_with_three_vehicles, spec, budget, trials
):
    assert solve(spec, cheaper_with_three_vehicles, **budget).objective == 301
    assert f"MAX_TRIALS = {trials}\n" in (tmp_path / "parameters").read_text()


def test_a_users_own_program_is_stopped_at_the_time_limit_with_its_tour(solve, own_lkh, tmp_path):
    instance = load_dataset("cvrp50", 1).instances[0]
    outcome = solve("lkh:trials=3000", instance, seconds=600, expire_after=1)
    assert outcome.objective == outcome.trace[-1] and not (tmp_path / "ended").exists()
    digest = hashlib.sha256(own_lkh.read_bytes()).hexdigest()[:16]
    assert outcome.result.details["build"] == f"LKH sha256:{digest}"


def test_a_program_that_fails_is_an_error_with_its_last_words(solve, install_program):
    install_program("LKH", "raise SystemExit('Unknown keyword: SPECIAL')")
    with pytest.raises(RuntimeError, match="status 1: Unknown keyword: SPECIAL"):
        solve("lkh", load_dataset("cvrp20", 1).instances[0])


def test_seeds_differ_and_repeat(solve, random_cvrp):
    first, again, other = (solve("lkh:trials=5", random_cvrp(30), seed) for seed in (1, 1, 2))
    assert first.result.solution == again.result.solution != other.result.solution
