"""What the built-in and the published suites ask of the classical solvers."""

import csv
from pathlib import Path

import pytest

from easbench.harness.suite import load_suite

PUBLISHED = sorted((Path(__file__).parents[3] / "results" / "published").glob("*/runs.csv"))


def lkh_fleets(suite, family):
    parts = [part for part in load_suite(suite, {}).parts if part.datasets[0].startswith(family)]
    specs = [spec for part in parts for spec in [*part.solvers, part.reference] if spec]
    return {spec.build().fleet for spec in specs if spec.name == "lkh"}


def test_the_tight_fleet_reproduces_the_paper_and_enters_no_contest():
    assert lkh_fleets("paper", "cvrp") == {"tight"}
    assert lkh_fleets("equal-time", "cvrp") == lkh_fleets("xe", "xe") == {"spare"}


def test_quick_needs_no_reference_solver():
    assert [part.reference for part in load_suite("quick", {}).parts] == [None] * 3


@pytest.mark.parametrize("runs", PUBLISHED, ids=lambda path: path.parent.name)
def test_a_published_suite_file_names_the_solvers_that_ran(runs):
    parts = load_suite(runs.with_name("suite.toml"), {}).parts
    named = {spec.text for part in parts for spec in [*part.solvers, part.reference] if spec}
    with runs.open() as file:
        assert {row["solver"] for row in csv.DictReader(file)} == named
