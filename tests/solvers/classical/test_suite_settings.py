"""What the built-in suites ask of the classical solvers."""

from easbench.harness.planning.suite import load_suite


def lkh_fleets(suite, family):
    parts = [part for part in load_suite(suite, {}).parts if part.datasets[0].startswith(family)]
    specs = [spec for part in parts for spec in [*part.solvers, part.reference] if spec]
    return {spec.build().fleet for spec in specs if spec.name == "lkh"}


def test_the_tight_fleet_reproduces_the_paper_and_enters_no_contest_alone():
    assert lkh_fleets("paper", "cvrp") == {"tight", "spare"}
    assert lkh_fleets("equal-time", "cvrp") == lkh_fleets("xe", "xe") == {"spare"}


def test_quick_needs_no_reference_solver():
    assert not any(part.reference for part in load_suite("quick", {}).parts)
