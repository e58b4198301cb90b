import math
from types import SimpleNamespace

import pytest

from easbench.harness.publishing.findings import (
    FAILS,
    HOLDS,
    OPEN,
    findings_table,
    judge,
    overall,
    verdicts_table,
)
from easbench.harness.publishing.manifest import Comparison, Finding, Report, RowRequest
from easbench.harness.publishing.selection import StoredReport
from easbench.harness.store.exchange.run_files import PublishedRow, PublishedRun
from easbench.solvers.budgets import BudgetRule
from easbench.solvers.specs.spec import Spec

# The mean is -2 and its standard error 1/3. With t(0.975, 9) = 2.262, that is -2.754 to -1.246.
DIFFERENCES = [-1.0, -3.0] * 5


def claim(**fields):
    return Comparison("main", ["set"], "a", "b", **fields)


@pytest.mark.parametrize(
    ("bounds", "verdict"),
    [
        ({"below": -1.24}, HOLDS),
        ({"below": -1.25}, OPEN),
        ({"below": -2.76}, FAILS),
        ({"above": 0}, FAILS),
        ({"above": -3, "below": -1}, HOLDS),
        ({"above": -2.5, "below": -1}, OPEN),
    ],
)
def test_a_verdict_needs_the_whole_interval(bounds, verdict):
    assert judge(DIFFERENCES, claim(**bounds)).verdict == verdict


@pytest.mark.parametrize(
    "differences", [[], DIFFERENCES[:7], [*DIFFERENCES, math.nan], [-1e-12] * 9]
)
def test_few_instances_a_failure_or_rounding_settle_nothing(differences):
    assert judge(differences, claim(below=0)).verdict == OPEN


def test_a_finding_holds_only_if_every_comparison_does():
    assert [overall([HOLDS, other]) for other in (HOLDS, OPEN, FAILS)] == [HOLDS, OPEN, FAILS]


def stored(name, costs, seconds=None, boot="one", weights="w", dataset="set", problem="tsp"):
    facts = {"group": "Net", "options": {}, "file_hashes": {"weights": weights}}
    blank = PublishedRun(*[None] * len(PublishedRun._fields))
    runs = [
        blank._replace(
            key=str(at), size=at, objective=cost, wall_seconds=cost, details={"boot": boot}
        )
        for at, cost in enumerate(costs)
    ]
    wanted = RowRequest(dataset, Spec(name, name, {}, {}), False, BudgetRule(), None, [0], None)
    return wanted, PublishedRow(dataset, problem, name, {"seconds": seconds}, facts), runs


def compared(rows, claims, entries=()):
    """The texts of each comparison's line in the table of one finding."""
    selected = StoredReport(Report("main", ""), rows)
    selected.entries = list(entries)
    (block,) = findings_table([Finding("", "", claims)], {"main": selected}).blocks
    return [[field.text for field in row] for row in block.rows[1:]]


def verdicts(claims, seconds=None, **other):
    ours = stored("a", [100 + one for one in DIFFERENCES], seconds)
    lines = compared([ours, stored("b", [100] * 12, seconds, **other)], claims)
    return [texts[1:] for texts in lines]


def test_a_comparison_pairs_instances_and_its_interval_widens_with_the_findings_size():
    assert verdicts([claim(below=0)]) == [[HOLDS, "below 0%", "-2.00% (-2.75 to -1.25)", "10"]]
    # t(0.9875, 9) is 2.685.
    assert verdicts([claim(below=0)] * 2)[0][2] == "-2.00% (-2.90 to -1.10)"


@pytest.mark.parametrize(
    ("measure", "other", "verdict"),
    [
        ("cost", {"boot": "two"}, HOLDS),
        ("cost", {"seconds": 5}, HOLDS),
        ("cost", {"seconds": 5, "boot": "two"}, f"{OPEN} (timed on different machines)"),
        ("time", {"boot": "two"}, f"{OPEN} (timed on different machines)"),
        ("cost", {"weights": "new"}, f"{OPEN} (run with different weights)"),
    ],
)
def test_unlike_machines_or_weights_settle_nothing(measure, other, verdict):
    assert verdicts([claim(measure=measure, below=0)], **other)[0][0] == verdict


@pytest.mark.parametrize(
    ("problem", "weights", "label", "verdict"),
    [
        ("tsp", "w", "w", HOLDS),
        ("tsp", "old", "w and old", f"{OPEN} (run with different weights)"),
        ("cvrp", "other", "w and other", HOLDS),
    ],
)
def test_pooled_sets_name_all_their_weights_and_never_mix_versions(
    problem, weights, label, verdict
):
    larger = {"dataset": "larger", "problem": problem, "weights": weights}
    rows = [stored("a", [99, 97] * 4, **where) for where in ({}, larger)]
    rows += [stored("b", [100] * 8, **where) for where in ({}, larger)]
    entries = [
        SimpleNamespace(label=row.facts["file_hashes"]["weights"], facts=row.facts)
        for _, row, _ in rows
    ]
    pooled = Comparison("main", ["set", "larger"], "a", "b", below=0)
    assert compared(rows, [pooled], entries)[0][:2] == [
        f"{label} against {label} on set, larger",
        verdict,
    ]


@pytest.mark.parametrize(
    ("against", "words", "measured"),
    [
        ("", "a, last samples against first, on set", [HOLDS, "-15.00% (-15.00 to -15.00)"]),
        ("b", "a against b, in the last samples, on set", [FAILS, "+2.00% (+2.00 to +2.00)"]),
    ],
)
def test_last_samples_are_set_against_the_first_or_against_another_solvers_last(
    against, words, measured
):
    rows = []
    for name, curve in (("a", [120, 110, 102]), ("b", [105, 101, 100])):
        wanted, row, runs = stored(name, [90] * 8)
        rows.append((wanted, row, [run._replace(mean_cost=curve) for run in runs]))
    samples = Comparison("main", ["set"], "a", against, "samples", below=0)
    (texts,) = compared(rows, [samples])
    assert [texts[0], texts[1], texts[3]] == [words, *measured]


def test_a_bound_that_rounds_to_zero_keeps_the_sign_that_decides():
    rows = [stored("a", [101.244 + one for one in DIFFERENCES]), stored("b", [100] * 10)]
    (texts,) = compared(rows, [claim(below=0)])
    assert [texts[1], texts[3]] == [HOLDS, "-0.76% (-1.51 to -0.00)"]


def test_a_comparison_may_leave_out_the_small_instances_and_the_short_list_agrees():
    rows = [stored("a", [150] * 4 + [98] * 8), stored("b", [100] * 12)]
    (texts,) = compared(rows, [claim(below=0, smallest=4)])
    assert (texts[0], texts[1], texts[4]) == ("a against b on set, from size 4", HOLDS, "8")
    findings = [Finding("", f"From {n}", [claim(below=0, smallest=n)]) for n in (0, 4)]
    (block,) = verdicts_table(findings, {"main": StoredReport(Report("main", ""), rows)}).blocks
    assert [[field.text for field in row] for row in block.rows] == [
        ["From 0", OPEN],
        ["From 4", HOLDS],
    ]
