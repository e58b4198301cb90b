import random
from types import SimpleNamespace

import pytest

from easbench.harness.reports.figures.markers import looks_of, solver_look
from easbench.solvers.specs.discovery import catalogue


def looks(*labels):
    entries = [
        SimpleNamespace(problem="tsp", label=one, imported=False, facts={"name": one.split()[0]})
        for one in labels
    ]
    return {label: look for (_, label), look in looks_of(entries).items()}


@pytest.mark.parametrize("problem", ["tsp", "cvrp", "jssp"])
def test_no_two_of_our_solvers_of_one_problem_look_alike(problem):
    solvers = catalogue().solvers
    ours = [solver_look(name) for name, solver in solvers.items() if problem in solver.problems]
    # A solver with no look of its own is a star, as a user's is.
    pairs = [(look["color"], look["marker"]) for look in ours if look["marker"] != "*"]
    assert len(set(pairs)) == len(pairs) > 8


def test_a_solver_keeps_its_look_whatever_stands_beside_it():
    first, second = looks("mine", "lkh", "eas-lay"), looks("eas-lay", "greedy", "mine")
    assert all(first[name] == second[name] for name in ("mine", "eas-lay"))


def test_rows_of_one_solver_share_colour_and_marker_and_differ_in_fill_and_line():
    one, other = looks("lkh short", "lkh long").values()
    assert {key for key in one if one[key] != other[key]} == {"fillstyle", "linestyle"}


def test_a_controls_curve_differs_from_its_methods_and_from_its_other_rows():
    drawn = looks("eas-ls", "distance-ls short", "distance-ls long").values()
    assert len({look["color"] for look in drawn}) == 1
    assert len({look["linestyle"] for look in drawn}) == 3


@pytest.mark.parametrize(
    "pair", [("tabu", "eas-emb"), ("sisr", "active-search"), ("hgs", "insertion")]
)
def test_two_solvers_in_one_figure_differ_in_colour(pair):
    one, other = looks(*pair).values()
    assert one["color"] != other["color"]


@pytest.mark.parametrize("seed", range(20))
def test_no_two_rows_have_the_same_line_or_the_same_point(seed):
    rng, names = random.Random(seed), [*catalogue().solvers, "mine", "yours", "theirs"]
    pool = rng.sample(names, rng.randint(1, 25))
    drawn = looks(*(f"{rng.choice(pool)} {at}" for at in range(rng.randint(2, 70)))).values()
    lines = {(look["color"], look["linestyle"]) for look in drawn}
    points = {(look["color"], look["marker"], look["fillstyle"]) for look in drawn}
    assert len(lines) == len(points) == len(drawn)


def test_up_to_twelve_solvers_have_a_colour_each():
    drawn = looks(*(f"mine{at}" for at in range(9)), "eas-emb", "lih", "hgs").values()
    assert len({look["color"] for look in drawn}) == 12
