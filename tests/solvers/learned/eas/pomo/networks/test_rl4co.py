"""Against checkpoints and outputs that rl4co made: see rl4co/record.py.

$EASBENCH_TEST_RL4CO may name a folder with all the models of that script, to test on as well.
"""

import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch

from easbench.datasets import CVRP, TSP, InputError
from easbench.solvers import Budget, Run, load_solver
from easbench.solvers.learned.eas.pomo.networks.rl4co import import_rl4co
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.learned.eas.sampling.sampler import FREE, Adaptation, replay
from easbench.solvers.learned.weights.checkpoints import load_network, save_network
from easbench.solvers.learned.weights.state_dicts import Saved, read_checkpoint, submodules

HERE = Path(__file__).with_name("rl4co")
FOLDER = Path(os.environ.get("EASBENCH_TEST_RL4CO", HERE))
RECORDED = sorted(path.stem for path in FOLDER.glob("*.npz"))


def recorded(name):
    """The checkpoint, the instances, and what rl4co computed."""
    outputs = np.load(FOLDER / f"{name}.npz")
    instances = [
        CVRP(coordinates=points, demands=[0, *outputs["demands"][at]], capacity=outputs["capacity"])
        if "demands" in outputs
        else TSP(coordinates=points)
        for at, points in enumerate(outputs["points"])
    ]
    return FOLDER / f"{name}.ckpt", instances, outputs


@pytest.mark.parametrize("engine", ["fused", "torch"])
@pytest.mark.parametrize("name", RECORDED)
def test_each_move_has_the_log_probability_that_rl4co_gave_it(name, engine):
    path, instances, outputs = recorded(name)
    sampler = load_network(path).bind(instances, Binding(engine))
    theirs, depot = outputs["actions"], int("demands" in outputs)
    steps = 2 * sampler.nodes - 1 if depot else sampler.nodes
    # Ours begin and end at the depot, and do not wait there.
    actions = np.zeros((*theirs.shape[:2], steps), np.int32)
    actions[..., depot : depot + theirs.shape[2]] = theirs
    actions[..., 1:][(actions[..., 1:] == 0) & (actions[..., :-1] == 0)] = FREE
    ours = np.log(sampler.rollout(Adaptation(), replay(sampler, actions)).probabilities)
    ours = ours[..., depot : depot + theirs.shape[2]]
    assert np.abs(ours - outputs["log_probabilities"]).max() < 1e-4
    assert "rl4co" not in sys.modules


@pytest.mark.parametrize("name", RECORDED)
def test_greedy_from_every_start_and_symmetry_costs_what_it_does_in_rl4co(name):
    path, instances, outputs = recorded(name)
    solver = load_solver(f"greedy:weights={path}")
    for instance, costs in zip(instances, outputs["greedy_costs"], strict=True):
        result = solver.solve(instance, Run())
        assert instance.objective(result.solution) == pytest.approx(costs.min(), rel=1e-6)
        assert result.curves["mean_cost"] == pytest.approx([costs.mean()], rel=1e-6)
        assert result.details["engine"] == "fused"
    assert solver.group(instance.problem) == "rl4co"


@pytest.mark.parametrize("solver", ["active-search", "eas-emb", "eas-lay"])
def test_both_engines_learn_alike_from_a_checkpoint(solver, generators):
    network, (instance, *_) = load_network(HERE / "biases.ckpt"), recorded("biases")[1]
    gradients, plan = [], None
    for engine in ("fused", "torch"):
        sampler = network.bind([instance], Binding(engine, symmetries=2))
        method, _ = load_solver(solver).parts(sampler, generators(), "cvrp")
        if plan is None:
            drawn = sampler.rollout(Adaptation(), sampler.plan(5, generators()))
            plan = replay(sampler, drawn.actions)
        sampler.rollout(method.adaptation, plan, method.loss(0))
        parameters = method.optimiser.param_groups[0]["params"]
        gradients.append(torch.cat([one.grad.flatten() for one in parameters]))
    assert gradients[0].abs().max() > 0.01
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-3)


def test_eas_takes_rl4cos_own_settings_unless_given_others():
    settings = load_solver(f"eas-emb:weights={HERE / 'am-tsp.ckpt'},lambda=1").settings("tsp")
    assert (settings["lr"], settings["lambda"]) == (0.0041, 1)


def test_an_imported_network_can_be_saved_as_our_own_weights(tmp_path):
    path, (instance, *_), _ = recorded("am-tsp")
    save_network(tmp_path / "own.safetensors", load_network(path), {"stages": []})
    first, second = (
        load_solver(f"sampling:weights={weights}").solve(instance, Run(Budget(iterations=2)))
        for weights in (path, tmp_path / "own.safetensors")
    )
    assert first.curves == second.curves


def imported(tensors, hyper_parameters):
    return import_rl4co(Saved(dict(submodules(tensors))["policy"], {}, hyper_parameters))


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        ("policy", "env_name", "sdvrp"),
        ("policy", "tanh_clipping", 0),
        ("policy", "temperature", 2),
        ("policy", "mask_logits", False),
        ("policy.decoder.pointer", "mask_inner", False),
        ("policy.encoder.net.layers.0.0.module", "causal", True),
        ("policy.encoder.net.layers.0.3.normalizer", "eps", 0.1),
        ("env.generator", "max_loc", 100),
        ("env.generator", "vehicle_capacity", 2),
    ],
)
def test_a_setting_that_changes_no_tensor_but_the_result_is_refused_by_name(module, name, value):
    tensors, _, hyper_parameters = read_checkpoint(HERE / "pomo-cvrp.ckpt")
    root, *children = module.split(".")
    state = hyper_parameters[root].state
    for child in children:
        state = (state | state["_modules"])[child].state
    assert name in state
    state[name] = value
    with pytest.raises(InputError, match=f"{name}={value}"):
        imported(tensors, hyper_parameters)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("activation\nReLU", "activation\nGELU"),
        ("rl4co.models.nn.env_embeddings.context\nTSPContext", "mine\nTSPContext"),
        ("torch._C._nn\nscaled_dot_product_attention", "mine\nsparse_attention"),
    ],
)
def test_a_part_with_other_code_is_refused_by_name(tmp_path, old, new):
    path = tmp_path / "edited.ckpt"
    with zipfile.ZipFile(HERE / "am-tsp.ckpt") as source, zipfile.ZipFile(path, "w") as edited:
        for name in source.namelist():
            edited.writestr(name, source.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=f"edited.ckpt: .*{new.replace(chr(10), '.')}"):
        load_network(path)


def test_tensors_alone_are_refused_since_they_leave_the_heads_open(tmp_path):
    torch.save(read_checkpoint(HERE / "pomo-tsp.ckpt").tensors, tmp_path / "bare.pt")
    with pytest.raises(InputError, match=r"bare\.pt: .*number of heads.*save_checkpoint"):
        load_network(tmp_path / "bare.pt")


def test_each_variant_that_rl4co_really_saved_is_refused_by_name():
    paths = list(FOLDER.glob("refused-*.ckpt"))
    assert paths
    for path in paths:
        with pytest.raises(InputError, match=f"ckpt: .*{path.stem.removeprefix('refused-')}"):
            load_network(path)


def test_a_policy_of_ready_made_parts_has_their_problem_whatever_its_env_name():
    tensors, _, hyper_parameters = read_checkpoint(HERE / "pomo-cvrp.ckpt")
    hyper_parameters["policy"].state["env_name"] = "tsp"
    network = imported(tensors, hyper_parameters)
    assert network.config.problem == "cvrp"


def test_a_checkpoint_from_before_rl4co_0_4_is_refused_for_its_age(tmp_path):
    tensors = read_checkpoint(HERE / "pomo-tsp.ckpt").tensors
    old = {name.replace("pointer", "logit_attention"): one for name, one in tensors.items()}
    torch.save({"state_dict": old}, tmp_path / "old.ckpt")
    with pytest.raises(InputError, match=r"old\.ckpt: was saved by rl4co 0\.3 or older"):
        load_network(tmp_path / "old.ckpt")


def test_the_encoder_and_the_decoder_keep_their_own_numbers_of_heads():
    tensors, _, hyper_parameters = read_checkpoint(HERE / "pomo-tsp.ckpt")
    decoder = hyper_parameters["policy"].state["_modules"]["decoder"]
    decoder.state["_modules"]["pointer"].state["num_heads"] = 4
    config = imported(tensors, hyper_parameters).config
    assert (config.encoder_heads, config.heads) == (2, 4)
