import pytest

from easbench.datasets import InputError
from easbench.harness import report

BASE = [110, 120, 130, 140, 150, 160, 170, 180]


def row(name, change, **given):
    """A row whose objectives differ from BASE by `change`."""
    changes = change if isinstance(change, list) else [change] * len(BASE)
    return {"name": name, "runs": [[a + b for a, b in zip(BASE, changes, strict=True)]]} | given


def signs(rows):
    return {name: own[-1].lstrip("*-0123456789.%") for name, own in list(rows.items())[1:]}


@pytest.mark.slow
def test_marks_are_the_tests_of_the_statistics(written, table, summary):
    # Of the 2^8 patterns of signs, 2 are as one-sided as the first two rows', and 10 as "close".
    # So p is 0.0078, 0.0078 and 0.039, and Holm's factors 4, 3 and 2 leave "close" at 0.078.
    close = [0.1, 0.2, *range(-7, -1)]
    mixed = [1, -1] * 4
    changes = {"base": 0, "better": -1, "worse": 1, "close": close, "mixed": mixed}
    folder = written(*(row(*pair) for pair in changes.items()))
    flags = {"marks": True, "baseline": "base", "columns": "gap"}
    assert signs(table(folder, **flags)) == dict.fromkeys(changes, "") | {
        "better": "↓",
        "worse": "↑",
    }
    assert float(summary(folder, baseline="base")["close"]["p_holm"]) == 20 / 256
    text = report(folder, **flags)
    assert "↓, ↑: significantly better, worse than base" in text and "Statistics" not in text
    # As the only comparison, it needs no correction.
    assert signs(table(folder, only=["base", "close"], **flags))["close"] == "↓"
    assert "↑" not in report(folder, only=["base", "close"], **flags)
    assert "No result differs significantly" in report(folder, only=["base", "mixed"], **flags)
    with pytest.raises(InputError, match="--baseline bass"):
        report(folder, marks=True, baseline="bass")


@pytest.mark.slow
def test_a_mark_follows_the_ranks_where_the_mean_points_the_other_way(written, table):
    runs = {"base": [200] * 20, "lucky": [201 + at / 10 for at in range(19)] + [100]}
    folder = written(*({"name": name, "runs": [own]} for name, own in runs.items()))
    assert signs(table(folder, marks=True, baseline="base", columns="gap"))["lucky"] == "↑"


@pytest.mark.slow
@pytest.mark.parametrize("by", ["dataset", "shape", "instance"])
def test_the_mean_of_a_table_with_solvers_across_is_marked(written, table, by):
    rows = table(written(row("a", 0), row("b", 1)), by=by, marks=True, columns="gap")
    marked = [name for name, sign in signs(rows).items() if sign == "↑"]
    assert marked == {"dataset": ["set", "Mean"], "shape": ["11", "Mean"], "instance": ["Mean"]}[by]


def test_the_users_row_is_not_bold_for_want_of_a_learned_rival(written, table):
    failed = {"name": "eas-emb", "group": "POMO", "runs": [[None] * len(BASE)]}
    assert "**" not in str(table(written(row("mine", 1), row("lkh", 0), failed)))


@pytest.mark.parametrize(
    ("changes", "bold", "means"),
    [
        ({"mine": 0, "lkh": 1}, "mine", "best"),
        ({"mine": 1, "lkh": 0}, "lkh", "best"),
        ({"mine": 0, "lkh": 1, "eas-emb": 2}, "mine", "best"),
        ({"mine": 1, "lkh": 0, "eas-emb": 2}, "mine", "best, classical solvers aside"),
        ({"mine": 2, "lkh": 0, "eas-emb": 1}, "eas-emb", "best learned"),
        ({"command": 0, "eas-emb": 1}, "command", "best"),
        ({"lkh": 0, "insertion": 1}, None, None),
        ({"mine": 0}, None, None),
    ],
)
def test_the_users_own_row_competes_for_bold(written, table, changes, bold, means):
    groups = {"eas-emb": "POMO"}
    folder = written(*(row(name, one, group=groups.get(name, "")) for name, one in changes.items()))
    found = [name for name, own in table(folder, columns="gap").items() if "**" in own[-1]]
    assert found == ([bold] if bold else [])
    assert (f"*: {means}." in report(folder)) == bool(bold)
