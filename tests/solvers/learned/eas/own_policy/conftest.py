import dataclasses
import runpy
import shutil
import types
from pathlib import Path

import pytest
import torch

from easbench.datasets.problems.registry import load_problems, problems
from easbench.datasets.problems.user_classes import declared
from easbench.solvers import load_solver

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[4] / "docs" / "examples"


@pytest.fixture
def policies(tmp_path):
    """The names in the policies' files beside this one, with the knapsack as a known problem."""
    torch.manual_seed(0)
    known = problems()
    load_problems(shutil.copy(EXAMPLES / "knapsack.py", tmp_path))
    yield types.SimpleNamespace(
        **runpy.run_path(HERE / "pomo_policy.py") | runpy.run_path(HERE / "other_policies.py")
    )
    declared.clear()
    declared.update(known)


@pytest.fixture
def with_policy():
    return lambda spec, policy: dataclasses.replace(load_solver(spec), policy=policy)


@pytest.fixture
def example(tmp_path):
    """Writes the manual's policy with each old text replaced by the new, and returns its path."""

    def write(*edits, name="mine.py"):
        text = (EXAMPLES / "policy.py").read_text()
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
