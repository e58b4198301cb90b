import pytest

from easbench.harness import report


def notes(written, *machines, **flags):
    rows = (
        {"name": name, "runs": [[101]], "machine": machine}
        for name, machine in zip("abc", machines, strict=False)
    )
    return " ".join(report(written(*rows), **flags).split())


@pytest.mark.parametrize("flags", [{}, {"fragment": True, "columns": "gap"}, {"notes": "full"}])
def test_machines_more_than_a_fifth_apart_get_their_factor(written, flags):
    text = notes(written, {"score": 1000}, {"score": 1500}, {"score": 1100}, **flags)
    assert "The machine was 1.5 times as fast for b as for a, c." in text


@pytest.mark.parametrize("machines", [({"score": 1000}, {"score": 1190}), ({}, {})])
def test_one_machine_or_similar_ones_need_no_note(written, machines):
    text = notes(written, *machines)
    assert "as fast" not in text and "score" not in text


@pytest.mark.parametrize(
    ("machines", "whose"), [(({"score": 1000}, {}), "b"), (({}, {"processor": "6502"}), "any row")]
)
def test_a_missing_score_is_noted(written, machines, whose):
    assert f"No speed score for {whose}." in notes(written, *machines)
