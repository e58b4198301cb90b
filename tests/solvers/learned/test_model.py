import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import easbench.solvers
from easbench.datasets import InputError, load_dataset
from easbench.solvers import Run, load_solver
from easbench.solvers.learned.model import all_models, find_model, resolve


def test_a_familys_name_means_its_model_for_the_problem():
    cases = [(None, "cvrp"), ("eas", "jssp"), ("pomo", "tsp")]
    assert [find_model(*case).name for case in cases] == ["pomo", "l2d", "pomo"]
    with pytest.raises(InputError, match="l2d is no model for the TSP"):
        find_model("l2d", "tsp")
    with pytest.raises(InputError, match=r"unknown model 'pomp'.*pomo"):
        find_model("pomp", "tsp")


@pytest.mark.parametrize("model", all_models().values(), ids=all_models())
def test_all_that_a_model_refers_to_exists(model):
    references = filter(None, [*model.importers.values(), model.joiner])
    assert all(map(callable, [*map(resolve, references), *model.recipes().values()]))


def test_listing_imports_neither_torch_nor_numba():
    script = (
        "import atexit, sys; from easbench.harness.cli import main\n"
        "atexit.register(lambda: print({'torch', 'numba'} & sys.modules.keys())); main(['list'])"
    )
    output = subprocess.check_output([sys.executable, "-P", "-c", script], text=True)
    assert "eas-lay" in output and "easbench-tsp100" in output and output.endswith("set()\n")


@pytest.mark.slow
def test_a_new_folder_alone_makes_a_family_that_trains_lists_and_solves(cli, tmp_path):
    installed, copy = Path(easbench.solvers.__file__).parents[1], tmp_path / "site" / "easbench"
    for package in ("datasets", "harness", "solvers"):
        shutil.copytree(installed / package, copy / package)
    shutil.copytree(Path(__file__).with_name("toy_family"), copy / "solvers" / "learned" / "toy")
    env = {"PYTHONPATH": str(copy.parent)}

    cli("train", "tsp9", "--model", "toy", "--output", "toy.safetensors", "--steps", 2, env=env)
    bundled = copy / "solvers" / "learned" / "toy" / "bundled"
    bundled.mkdir()
    shutil.copy(tmp_path / "toy.safetensors", bundled / "toy-tsp9.safetensors")
    listed = cli("list", env=env).stdout
    assert "slope-greedy" in listed and "easbench train tsp9" in listed
    run = "run", "--dataset", "tsp30", "--limit", 1, "--jobs", 1, "--out", "out"
    assert "Slope" in cli(*run, "--solver", "slope-greedy:weights=toy-tsp9", env=env).stdout

    # Untrained it goes to the farthest city, so this shows that it learned.
    (row,) = csv.DictReader(cli("export", "out", env=env).stdout.splitlines())
    (instance,) = load_dataset("tsp30", 1).instances
    nearest = load_solver("nearest-neighbour").solve(instance, Run())
    assert float(row["objective"]) == pytest.approx(instance.objective(nearest))
