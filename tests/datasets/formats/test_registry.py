"""What must hold for every format."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from easbench.datasets import CVRP, InputError, JobShop, load_dataset
from easbench.datasets.formats.registry import FORMATS
from easbench.datasets.library.sets import load_datasets

FEW = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.replace(" ", "\xa0").encode("latin-1"),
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


@pytest.mark.parametrize(
    "name", ["ovrp6.txt", "OVRP/test.txt", "cvrp_open_50.txt", "cvrpo50.txt.gz", "open-vrp.txt"]
)
def test_open_routes_are_refused_by_name_in_every_layout_that_hides_them(read_set, writers, name):
    one = writers.random_instance("cvrp", 0)
    texts = {"ml4co": writers.ml4co_line, "lehd": writers.lehd_line, "invit": writers.invit_line}
    for format, write in texts.items():
        with pytest.raises(InputError, match=f"open routes.*--format {format}"):
            read_set(name, write(one))
        assert read_set(name, write(one), format=format)[0].problem == "cvrp"
    with pytest.raises(InputError, match="open routes"):
        read_set(name.replace(".txt", ".npz"), writers.rl4co_cvrp([one], divided=False))


@pytest.mark.parametrize("name", ["cvrp_opt.txt", "OVRP/cvrp50.txt", "provrp.txt", "op_1.txt"])
def test_a_name_that_only_resembles_another_problems_is_read(read, writers, name):
    assert read(name, writers.ml4co_line(writers.random_instance("cvrp", 0))).problem == "cvrp"


READER = """
from easbench.datasets import TSP

def read(path):
    if path.suffix == ".mine":
        for line in path.read_text().split():
            yield TSP(coordinates=[[0, 0], [0, float(line)]]), 2 * float(line)
"""


def test_a_users_reader_gets_each_file_and_may_bring_references(saved, tmp_path, caplog):
    reader = str(saved("reader.py", READER))
    saved("set/a.mine", "3\n4\n5\n")
    saved("set/notes.txt", "not mine")
    dataset = load_dataset(tmp_path / "set", 2, format=reader)
    assert [(one.name, one.reference.value) for one in dataset] == [("a-0", 6), ("a-1", 8)]
    assert len(load_dataset(tmp_path / "set", format=reader)) == 3
    assert "notes.txt: " in caplog.text and "finds no instance" in caplog.text


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (READER, r"a\.mine: .*reader\.py could not read it: ValueError"),
        ("def load(path): ...", "defines no function read"),
        ("def read(path): return [[0, 0], [1, 1]]", "gave a list, where an instance is needed"),
    ],
)
def test_a_fault_in_a_users_reader_is_one_message(saved, read, code, cause):
    with pytest.raises(InputError, match=cause):
        read("a.mine", "three", format=str(saved("reader.py", code)))


def test_a_format_stored_in_a_results_folder_runs_no_code(saved, tmp_path):
    reader = saved("reader.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    with pytest.raises(InputError, match="unknown format"):
        load_datasets(saved("a.mine", "3"), format=str(reader))
    assert not (tmp_path / "ran").exists()


def test_the_manual_has_every_row_of_the_table():
    manual = (Path(__file__).parents[3] / "docs" / "files.md").read_text()
    rows = "".join(f"| `{one.name}` | {one.description} |\n" for one in FORMATS.values())
    assert rows in manual, rows
