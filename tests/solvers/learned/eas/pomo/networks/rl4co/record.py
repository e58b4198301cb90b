"""Trains small models with rl4co, and records what rl4co computes with them.

    PYTHON_WITH_RL4CO record.py FOLDER [NAME...]

Each model gives NAME.ckpt and NAME.npz. The files beside this one are from rl4co 0.7.0, and from
0.4.0 where the name says so.
"""

import sys
from pathlib import Path

import numpy as np
import rl4co
import torch
from rl4co.data.transforms import StateAugmentation
from rl4co.envs import get_env
from rl4co.models import POMO, AttentionModel, AttentionModelPolicy, SymNCO
from rl4co.models.zoo.symnco import SymNCOPolicy
from rl4co.utils import RL4COTrainer
from rl4co.utils.ops import unbatchify

NODES, INSTANCES = 12, 3
TINY = {"embed_dim": 16, "num_heads": 2, "num_encoder_layers": 1, "feedforward_hidden": 8}


def model(kind, problem, generator=None, given=None, options=None, by_name=True, **policy):
    """Makes a model.

    With `given`, that class builds the policy, from the environment's name or the object itself.
    """

    def make():
        env = get_env(problem, generator_params={"num_loc": NODES, **(generator or {})})
        name = problem if by_name else env
        own = {"policy": given(env_name=name, **policy)} if given else {"policy_kwargs": policy}
        sizes = {"batch_size": 16, "train_data_size": 320, "val_data_size": 16, "test_data_size": 1}
        rate = 1e-2 if policy.get("embed_dim", 128) < 32 else 1e-4
        return kind(env, **own, **sizes, optimizer_kwargs={"lr": rate}, **(options or {}))

    return make


EXPERTS = {"num_experts": 2, "k": 1, "noisy_gating": True}
MODELS = {
    "pomo-tsp": model(POMO, "tsp", **TINY),
    "pomo-cvrp": model(POMO, "cvrp", **TINY),
    "am-tsp": model(AttentionModel, "tsp", **TINY),
    "am-cvrp": model(AttentionModel, "cvrp", **TINY),
    "biases": model(
        POMO,
        "cvrp",
        given=AttentionModelPolicy,
        **TINY | {"embed_dim": 24, "num_heads": 3, "num_encoder_layers": 2},
        normalization="layer",
        linear_bias_decoder=True,
        out_bias_pointer_attn=True,
    ),
    "env-object": model(POMO, "cvrp", given=AttentionModelPolicy, by_name=False, **TINY),
    "default-pomo-tsp": model(POMO, "tsp"),
    "default-pomo-cvrp": model(POMO, "cvrp"),
    "default-am-tsp": model(AttentionModel, "tsp"),
    "default-am-cvrp": model(AttentionModel, "cvrp"),
    "one-head": model(POMO, "tsp", **TINY | {"num_heads": 1}, normalization="batch"),
    "many-heads": model(POMO, "cvrp", **TINY | {"embed_dim": 96, "num_heads": 12}),
    "critic": model(AttentionModel, "tsp", options={"baseline": "critic"}),
    "symnco": model(SymNCO, "tsp", given=SymNCOPolicy, **TINY),
    "scaled-clipping": model(POMO, "tsp", **TINY, tanh_clipping=20, temperature=2),
    "refused-tanh_clipping": model(POMO, "tsp", **TINY, tanh_clipping=0),
    "refused-temperature": model(POMO, "tsp", **TINY, temperature=2),
    "refused-mask_inner": model(POMO, "tsp", **TINY, mask_inner=False),
    "refused-feedforward_hidden": model(POMO, "tsp", **TINY | {"feedforward_hidden": 0}),
    "refused-MoE": model(POMO, "tsp", **TINY, moe_kwargs={"encoder": EXPERTS, "decoder": None}),
    "refused-sdvrp": model(POMO, "sdvrp", **TINY),
    "refused-max_loc": model(POMO, "tsp", {"max_loc": 100}, **TINY),
    "refused-vehicle_capacity": model(POMO, "cvrp", {"vehicle_capacity": 2}, **TINY),
}


@torch.inference_mode()
def outputs(trained):
    """Instances, samples with their log-probabilities, and greedy costs from every first move."""
    env, policy = trained.env, trained.policy.eval()
    if env.name == "cvrp" and rl4co.__version__ < "0.6":
        # These misjudge a vehicle that is exactly full, unless its loads are exact in binary.
        env.generator.capacity = 32
    state = env.reset(batch_size=[INSTANCES])
    options = {"phase": "test", "num_starts": NODES, "return_sum_log_likelihood": False}
    options["return_actions"] = True
    sampled = policy(state.clone(), env, decode_type="multistart_sampling", **options)
    views = StateAugmentation(8, "dihedral8")(state.clone())
    greedy = policy(views, env, decode_type="multistart_greedy", **options)
    recorded = {
        "points": state["locs"],
        "actions": unbatchify(sampled["actions"], NODES).byte(),
        "log_probabilities": unbatchify(sampled["log_likelihood"], NODES),
        "greedy_costs": -unbatchify(greedy["reward"], (8, NODES)),
    }
    if env.name == "cvrp":
        capacity = env.generator.capacity
        recorded |= {"demands": (state["demand"] * capacity).round(), "capacity": capacity}
    return recorded


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name in sys.argv[2:] or MODELS:
        torch.manual_seed(0)
        trained = MODELS[name]()
        trainer = RL4COTrainer(
            max_epochs=1,
            precision=32,
            matmul_precision="highest",
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
        )
        trainer.fit(trained)
        # One keeps its optimiser too.
        trainer.save_checkpoint(folder / f"{name}.ckpt", weights_only=name != "pomo-tsp")
        if not name.startswith("refused"):
            np.savez_compressed(folder / f"{name}.npz", **outputs(trained))
