import os

import numpy as np
import pytest
import torch

from easbench.solvers.learned.improvement.tensors import FORBIDDEN
from easbench.solvers.learned.weights.checkpoints import load_network

from ..improvement.cases import (
    authors_file,
    generator,
    instance_of,
    linear,
    saved,
    state_dict,
    validation,
)


def layout(problem, width):
    """The names and shapes in a checkpoint of the authors' code."""
    shapes = linear("init_embed", width, 2 if problem == "tsp" else 7)
    attentions = ["embedder.one_attn"]
    for layer in (f"embedder.layers.{index}" for index in range(3)):
        attentions.append(f"{layer}.0.module")
        shapes |= linear(f"{layer}.2.module.0", 512, width)
        shapes |= linear(f"{layer}.2.module.2", width, 512)
        for norm in (f"{layer}.1.normalizer", f"{layer}.3.normalizer"):
            parts = "weight", "bias", "running_mean", "running_var"
            shapes |= {f"{norm}.{part}": [width] for part in parts}
            shapes[f"{norm}.num_batches_tracked"] = []
    for part in ("query", "key", "val", "out"):
        shapes |= {f"{name}.W_{part}": [1, width, width] for name in attentions}
    shapes |= {f"embedder.project_{part}.weight": [width, width] for part in ("node", "graph")}
    if problem == "cvrp":
        shapes |= linear("init_embed_depot", width, 2) | linear("embedder.rnn", width, width)
        shapes |= linear("embedder.current_best", width, 1)
    return shapes


def imported(shapes, folder):
    tensors = state_dict(shapes)
    for name, tensor in tensors.items():
        # Batch norms that shrank the signal would leave every pair equally likely.
        if name.endswith("normalizer.weight"):
            tensor += 1
        elif ".2.module." in name or "one_attn" in name:
            tensor /= 4
    content = {"model": tensors, "critic": {"bias": torch.ones(1)}}
    return load_network(saved(content, folder / "epoch-1.pt"))


def log_probabilities(network, walk):
    """[token, token], and which pairs are allowed."""
    logits = network.logits([walk])[0]
    by_token = np.ix_(*[walk.tokens.argsort()] * 2)
    values = logits.flatten().log_softmax(0).view_as(logits)
    return values.numpy()[by_token], (logits > FORBIDDEN).numpy()[by_token]


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_masks_probabilities_and_moves_are_those_of_the_authors_program(public_data, problem):
    network = load_network(authors_file(public_data, f"lih/{problem}_random_d16.pt"))
    key = "tour" if problem == "tsp" else "tokens"
    for case in authors_file(public_data, f"lih/{problem}_random_d16_outputs.json")["cases"]:
        walk = network.start(instance_of(case), generator())
        if problem == "cvrp":
            assert walk.nodes[walk.tokens.argsort()].tolist() == case["node_of_token"]
        for step in case["steps"]:
            assert walk.tokens.tolist() == step[key]
            values, allowed = log_probabilities(network, walk)
            assert allowed.sum() == step["allowed_count"]
            if "log_probs" in step:
                theirs = np.array(step["log_probs"], float)
                np.testing.assert_allclose(np.where(allowed, values, np.nan), theirs, atol=1e-4)
            else:
                assert allowed.sum(1).tolist() == step["allowed_per_row"]
                assert np.exp(values).sum(1) == pytest.approx(step["row_probability"], abs=1e-5)
                for first, second, value in step["sampled_log_probs"]:
                    assert values[first, second] == pytest.approx(value, abs=1e-4)
            walk.reverse(*sorted(walk.tokens.argsort()[step["pair"]]))
            assert walk.tokens.tolist() == step[f"{key}_after"]
            assert walk.length == pytest.approx(step["length_after"], abs=1e-4)


@pytest.mark.parametrize("problem", ["tsp", "cvrp"])
def test_the_authors_full_size_layout_is_imported(public_data, tmp_path, problem):
    shapes = authors_file(public_data, f"lih/{problem}_layout_full.json")["model"]
    assert shapes == layout(problem, 128)
    config = imported(shapes, tmp_path).config
    assert (config.problem, config.width, config.layers, config.hidden) == (problem, 128, 3, 512)


# Recorded from this network while it agreed with the authors' program.
@pytest.mark.parametrize(
    ("problem", "count", "expected"),
    [
        ("tsp", 88, [-4.5097, -3.9811, -4.3414, -3.9981]),
        ("cvrp", 52, [-3.4699, -4.6813, -4.1746, -4.5747]),
    ],
)
def test_a_checkpoint_keeps_giving_the_same_probabilities(tmp_path, problem, count, expected):
    network = imported(layout(problem, 8), tmp_path)
    walk = network.start(*validation(problem, 10), generator())
    walk.reverse(1, 2)
    values, allowed = log_probabilities(network, walk)
    assert allowed.sum() == count
    assert values[allowed][::7][:4] == pytest.approx(expected, abs=1e-3)


def test_a_checkpoint_is_imported_without_running_the_code_in_it(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    content = {"model": state_dict(layout("tsp", 8)), "baseline": Marker()}
    assert load_network(saved(content, tmp_path / "epoch-1.pt")).model == "lih"
    assert not (tmp_path / "ran").exists()
