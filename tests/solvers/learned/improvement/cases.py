"""Instances, walks and checkpoints for the tests of LIH, 2-Opt-DL and NeuRewriter."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import strategies as st

from easbench.datasets import CVRP, TSP, load_dataset
from easbench.solvers.learned.model import find_model
from easbench.solvers.learned.training.settings import TrainSettings

# Each solver, with each problem that it solves.
METHODS = [("lih", "tsp"), ("lih", "cvrp"), ("2-opt-dl", "tsp"), ("neurewriter", "cvrp")]


def generator(seed=0):
    return np.random.default_rng(seed)


def validation(problem, size, count=1):
    return load_dataset(f"{problem}{size}-val", count).instances


def untrained(name, problem, architecture="easbench"):
    torch.manual_seed(0)
    settings = TrainSettings(f"{problem}20", Path(), architecture=architecture, width=16)
    return find_model(name, problem).new_network(problem, settings).eval()


@st.composite
def tight_cvrps(draw):
    """Few customers to a vehicle, so that many moves overload one. Some have no demand."""
    demands = draw(st.lists(st.integers(0, 6), min_size=2, max_size=10))
    points = generator(draw(st.integers(0, 999))).random((len(demands) + 1, 2))
    return CVRP(
        coordinates=points, demands=np.array([0, *demands]), capacity=draw(st.integers(6, 14))
    )


def authors_file(public_data, name):
    """A file of what the authors' programs computed."""
    path = public_data.parent / "baselines" / "data" / name
    if not path.exists():
        pytest.skip(f"no {path}")
    return json.loads(path.read_text()) if path.suffix == ".json" else path


def instance_of(case):
    points = np.array(case["coords"])
    if "demands" not in case:
        return TSP(coordinates=points)
    demands = np.array([0, *case["demands"]])
    return CVRP(coordinates=points, demands=demands, capacity=case["capacity"])


def state_dict(shapes):
    """Tensors of these shapes, by name, that depend on nothing but their names."""
    tensors = {}
    for name, shape in shapes.items():
        values = np.random.RandomState(zlib.crc32(name.encode())).uniform(-0.5, 0.5, shape)
        tensors[name] = torch.tensor(values + name.endswith("running_var"), dtype=torch.float32)
    return tensors


def saved(content, path):
    """`path`, after saving in the format of torch before 1.6, which the authors used."""
    torch.save(content, path, _use_new_zipfile_serialization=False)
    return path


def linear(name, outputs, inputs):
    return {f"{name}.weight": [outputs, inputs], f"{name}.bias": [outputs]}


def lstm(name, width, inputs, suffix=""):
    shapes = {"weight_ih": [inputs], "weight_hh": [width], "bias_ih": [], "bias_hh": []}
    return {f"{name}.{key}_l0{suffix}": [4 * width, *rest] for key, rest in shapes.items()}
