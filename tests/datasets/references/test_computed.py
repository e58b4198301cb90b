import pickle

import pytest

from easbench.datasets import InputError, load_dataset
from easbench.datasets.references.computed import (
    ComputedValue,
    Provenance,
    read_values,
    write_values,
)


def test_a_generated_set_has_its_proved_values_and_another_rounding_has_none():
    reference = load_dataset("tsp200", 1).instances[0].reference
    assert reference.proved and "Concorde" in reference.kind and 10 < reference.value < 11.5
    assert load_dataset("tsp200", 1, "tsplib").instances[0].reference is None
    assert load_dataset("tsp200-val", 1).instances[0].reference is None


def test_a_value_follows_the_content_into_a_file_and_not_the_name(tmp_path):
    first, second = load_dataset("tsp200", 2).instances
    moved = first.coordinates + 0.01
    (tmp_path / "tsp200.pkl").write_bytes(pickle.dumps([second.coordinates, moved]))
    found = [one.reference for one in load_dataset(tmp_path / "tsp200.pkl").instances]
    assert found == [second.reference, None] and second.reference != first.reference


def test_values_survive_their_file_with_every_digit(tmp_path):
    values = {
        "a" * 12: ComputedValue(0.1 + 0.2, None, Provenance('Zoë\'s "x"', "", True, "a\\b")),
        "b" * 12: ComputedValue(1200.0, 1100.0, Provenance("OR-Tools", "30 s", False, "Z80")),
    }
    write_values(tmp_path / "set.toml", values)
    assert read_values(tmp_path / "set.toml") == values
    reference = values["b" * 12].reference()
    assert reference.kind == "best found by OR-Tools in 30 s, not proved"
    assert (reference.value, reference.bound, reference.proved) == (1200, 1100, False)


def test_a_damaged_file_of_values_is_named(tmp_path):
    (tmp_path / "set.toml").write_text("[[found]]\nsolver = 'x'\n")
    with pytest.raises(InputError, match=r"set\.toml: is not a file of reference values"):
        read_values(tmp_path / "set.toml")


@pytest.mark.parametrize("name", ["tsp500", "tsp1000", "cvrp500-q100", "cvrp1000-q200"])
def test_the_first_16_of_a_large_set_have_values_and_the_next_has_none(name):
    found = [one.reference is not None for one in load_dataset(name, 17).instances]
    assert found == [True] * 16 + [False]
