"""A table shows every unequal budget, and explains only the marks that it has."""

import pytest

from easbench.harness import report, run

SHAPES = [
    {"columns": "obj,gap"},
    {"columns": "gap,time"},
    {"columns": "gap", "notes": "none"},
    {"columns": "gap", "by": "instance"},
    {"by": "shape"},
    {"by": "size"},
    {},
]


def row(name, **given):
    return {"name": name, "runs": [[101, 103]]} | given


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("other", [{"seconds": 20}, {"seconds_per_n": 20}, {}])
def test_unequal_time_limits_are_in_the_body_of_any_table(written, shape, other):
    folder = written(row("quick", seconds=0.4), row("slow", **other))
    limit = "default" if not other else "20 s" if "seconds" in other else "20n s"
    for flags, end in (({"fragment": True}, r"\bottomrule"), ({"format": "html"}, "</table>")):
        if end == "</table>" and shape != SHAPES[0]:
            continue
        body = report(folder, **shape, **flags).partition(end)[0]
        assert "0.4 s" in body and limit in body


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["iterations", "solutions"])
def test_other_unequal_budgets_are_in_a_note_that_no_flag_removes(written, shape, kind):
    folder = written(row("a", **{kind: 5}), row("b", **{kind: 2000}), row("c"))
    note = f"Budget: 5 {kind} for a; 2,000 {kind} for b; the others stop by their own rule."
    assert note in report(folder, fragment=True, **shape)


def test_equal_budgets_add_nothing_to_a_fragment(written):
    folder = written(
        *(row(name, dataset=f"s{limit}", seconds=limit) for name in "ab" for limit in (1, 2))
    )
    assert "Budget" not in report(folder, fragment=True)


def test_limits_that_differ_by_set_and_by_row_are_spelt_out(written, table):
    limits = [("a", "one", 1), ("a", "two", 2), ("b", "one", 1), ("b", "two", 1)]
    folder = written(*(row(name, dataset=own, seconds=limit) for name, own, limit in limits))
    assert [table(folder)[name][0] for name in "ab"] == ["1 s / 2 s", "1 s"]
    assert "Budget: 1 s on one, 2 s on two for a." in report(folder)


def test_a_wide_table_is_not_told_to_drop_a_budget_that_must_stay(written, caplog):
    sets = [
        row("x" * 25 + str(limit), dataset=own, seconds=limit) for own in "abcd" for limit in (1, 2)
    ]
    report(written(*sets), fragment=True)
    assert "too wide" in caplog.text and "budget" not in caplog.text


@pytest.mark.parametrize("notes", ["short", "full"])
def test_a_letter_is_explained_only_where_a_time_has_it(written, notes):
    folder = written(row("a", seconds=1), row("b", seconds=1, threads=4))
    assert report(folder, notes=notes).count("(a)") == 2
    text = report(folder, notes=notes, columns="gap")
    assert "(a)" not in text and ("4 cores of Z80 for b" in text or "For b: timed on 4" in text)


@pytest.mark.parametrize("notes", ["short", "full"])
def test_a_share_is_explained_only_where_a_field_has_one(written, notes):
    folder = written(row("a", runs=[[101, None]]))
    assert "(k/n)" in report(folder, notes=notes)
    assert "(k/n)" not in report(folder, notes=notes, columns="gap,solved")


@pytest.mark.slow
def test_a_short_run_beside_published_ones_shows_both_limits(tmp_path):
    run(datasets="jssp15x15", limit=2, solvers="mwkr", time_limit=0.4, out=tmp_path)
    text = report(
        tmp_path, published=True, only=["mwkr", "ortools"], columns="obj,gap", fragment=True
    )
    assert "& 0.4 s &" in text and "& 20 s &" in text and "(a)" not in text
    assert "for the published rows" in text


@pytest.mark.parametrize(
    ("source", "kind", "named"),
    [
        ("library", "best known", "the best known."),
        ("library", "their own run", "their own run."),
        ("file", "solution file, fewest vehicles first", "the files' own solutions, which take"),
    ],
)
def test_the_short_note_says_what_the_reference_is(written, query, source, kind, named):
    folder = written(row("a"))
    query(folder, f"UPDATE instances SET reference_source = '{source}', reference_kind = '{kind}'")
    assert f"Gap to {named}" in report(folder)
