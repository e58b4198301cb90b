import pytest

from easbench.harness.commands.developing.tuner import Range, parse_ranges
from easbench.solvers.specs.spec import parse_spec


@pytest.mark.parametrize(
    ("text", "log"),
    [("2:19", False), ("2:20", True), ("2:19:log", True), ("2:200:linear", False)],
)
def test_a_range_is_logarithmic_from_a_factor_of_ten_unless_it_says_otherwise(text, log):
    ranges = parse_ranges(parse_spec("tabu"), [f"tenure={text}"])
    assert ranges == {"tenure": Range(2, float(text.split(":")[1]), log, whole=True)}
