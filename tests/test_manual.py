"""The manual's examples print what it says they do."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
# Times and estimates, a statistics row's p-value and integral where they vary, and rules' lengths.
VARYING = re.compile(
    r"<?[\d.]+[smh]\b|(?<=\d) +(?:\d+ (?:s|min|h)|\?)$|(?<= )[\d.]+%$|[\d.]+ +-$|-{9,}"
)


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)


def steady(line):
    return " ".join(VARYING.sub(" ? ", line).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "../README.md",
        "running.md",
        "reports.md",
        "tables.md",
        "sharing.md",
        "adding-a-solver.md",
        "adding-a-problem.md",
        "solvers.md",
    ],
)
def test_each_command_prints_the_lines_that_are_shown(cli, tmp_path, page):
    (tmp_path / "docs").symlink_to(DOCS)
    (tmp_path / "my-suite.toml").write_text(blocks("running.md", "toml")[0])
    examples = re.split(r"^\$ easbench ", "".join(blocks(page, "console")), flags=re.M)[1:]
    assert examples
    for command, *shown in map(str.splitlines, examples):
        done = cli(*shlex.split(command))
        printed = [steady(line) for line in (done.stderr + done.stdout).splitlines()]
        for line in map(steady, shown):
            start = line.removesuffix("...")
            assert any(
                one.startswith(start) if start != line else one == line for one in printed
            ), f"{command}: {line}\n{done.stdout}"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["python.md", "tables.md", "adding-a-solver.md"])
def test_the_python_examples_give_what_is_shown(cli, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(DOCS)
    for command in re.findall(r"^\$ easbench (run .*)", "".join(blocks(page, "console")), re.M):
        cli(*shlex.split(command))
    failed, tried = doctest.testfile(str(DOCS / page), module_relative=False)
    assert tried and not failed


@pytest.mark.parametrize(
    ("page", "file"), [("solver", "angles"), ("solver", "sweep"), ("problem", "knapsack")]
)
def test_each_example_is_shown_as_it_is(page, file):
    assert (DOCS / f"examples/{file}.py").read_text() in blocks(f"adding-a-{page}.md", "python")
