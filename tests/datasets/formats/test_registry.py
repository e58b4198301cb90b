"""What must hold for every format."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from easbench.datasets import CVRP, InputError, JobShop
from easbench.datasets.formats.registry import FORMATS

FEW = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "indented": lambda text: text.replace("\n", " \n  ").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def problem_of(instance):
    """All that the set of solutions and their objectives depend on, and so the optimum."""
    if isinstance(instance, JobShop):
        return instance.jobs
    loads = (instance.demands / instance.capacity).tolist() if isinstance(instance, CVRP) else None
    return instance.distances().tolist(), loads


def problems(instances):
    return list(map(problem_of, instances))


@FEW
@given(seed=st.integers(0, 10**6), size=st.integers(4, 9))
def test_an_instance_written_in_any_format_comes_back_as_the_same_problem(
    sample_of, read_set, caplog, seed, size
):
    sample = sample_of(seed, size)
    caplog.clear()
    assert problems(read_set(sample.name, sample.content)) == problems(sample.instances)
    (line,) = caplog.messages
    assert f"{sample.name}: read as {sample.format}: {len(sample.instances)} " in line


def test_naming_the_format_and_a_limit_give_the_first_instance(sample_of, read_set):
    sample = sample_of()
    found = read_set(sample.name, sample.content, format=sample.format, limit=1)
    assert problems(found) == problems(sample.instances[:1])


@pytest.mark.slow
def test_naming_another_format_gives_an_instance_or_a_message(sample_of, read_set):
    sample = sample_of()
    for name in FORMATS:
        try:
            assert read_set(sample.name, sample.content, format=name)
        except InputError as error:
            assert f"{sample.name}: " in str(error)


def test_how_a_text_was_saved_makes_no_difference(sample_of, read_set):
    sample = sample_of()
    savings = SAVINGS if sample.is_text else {"gzip": gzip.compress}
    for name, save in savings.items():
        content = save(sample.content.decode() if sample.is_text else sample.content)
        assert problems(read_set(sample.name, content)) == problems(sample.instances), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@settings(FEW, max_examples=25)
@given(data=st.data())
def test_any_damage_gives_instances_or_a_one_line_message(sample_of, read_set, data):
    sample = sample_of()
    start = data.draw(st.integers(0, len(sample.content)))
    junk = data.draw(
        st.binary(max_size=4) | st.sampled_from([b"1e999", b"-", b"\n", b'"', b"9" * 30, b" 0 "])
    )
    end = start + data.draw(st.integers(0, 9))
    try:
        instances = read_set(sample.name, sample.content[:start] + junk + sample.content[end:])
    except InputError as error:
        assert f"{sample.name}: " in str(error) and "\n" not in str(error)
    else:
        assert all(np.isfinite(one.distances()).all() for one in instances if one.problem != "jssp")


def damaged_copies(sample):
    """Cuts, and lines that are lost, doubled, garbled, or have a number more or less."""
    content = sample.content
    yield from (content[:end] for end in range(0, len(content), 1 + len(content) // 60))
    lines = content.splitlines(keepends=True) if sample.is_text else []
    for i, line in enumerate(lines):
        changes = [
            re.sub(b"[0-9]", b"O", line, count=1),
            re.sub(b"([ ,\t])", rb"\g<1>7\1", line, count=1),
        ]
        changes += [re.sub(b"[ ,\t][0-9.]+(?=[ ,\t\n])", b"", line, count=1), b"", line * 2]
        yield from (b"".join([*lines[:i], change, *lines[i + 1 :]]) for change in changes)


@pytest.mark.slow
def test_a_damaged_file_is_never_silently_another_problem(sample_of, read_set, caplog):
    sample = sample_of(1, 6)
    whole = problems(sample.instances)
    # A table with no count of its rows is as sound with a row more or less.
    has_no_count = sample.name in ("points.csv", "customers.csv", "numbered.txt", "operations.csv")
    for content in damaged_copies(sample):
        caplog.clear()
        try:
            instances = read_set(sample.name, content)
        except InputError:
            continue
        resized = has_no_count and instances[0].size != sample.instances[0].size
        right = all(problem in whole for problem in problems(instances))
        assert right or resized or "cut short" in caplog.text, content


def test_two_plausible_readings_are_refused_with_the_option_that_settles_it(read):
    text = "3 9\n1 2\n8 3\n7 8\n"
    with pytest.raises(InputError, match="--format points or --format jobshop"):
        read("a.txt", text)
    assert read("a.txt", text, format="points").size == 4
    assert read("a.txt", text, format="jobshop").jobs == (((1, 2),), ((8, 3),), ((7, 8),))
    with pytest.raises(InputError, match="did you mean points"):
        read("a.txt", text, format="point")


def test_the_manual_has_every_row_of_the_table():
    manual = (Path(__file__).parents[3] / "docs" / "files.md").read_text()
    rows = "".join(f"| `{one.name}` | {one.description} |\n" for one in FORMATS.values())
    assert rows in manual, rows
