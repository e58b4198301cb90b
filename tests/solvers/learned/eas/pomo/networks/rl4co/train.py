"""Trains rl4co's POMO for compare.py: PYTHON_WITH_RL4CO train.py PROBLEM CHECKPOINT"""

import sys

import torch
from rl4co.envs import get_env
from rl4co.models import POMO
from rl4co.utils import RL4COTrainer

if __name__ == "__main__":
    problem, path = sys.argv[1:]
    torch.manual_seed(0)
    env = get_env(problem, generator_params={"num_loc": 30})
    sizes = {"batch_size": 16, "train_data_size": 12_000, "val_data_size": 16, "test_data_size": 1}
    trainer = RL4COTrainer(max_epochs=1, precision=32, logger=False, enable_checkpointing=False)
    trainer.fit(POMO(env, **sizes, optimizer_kwargs={"lr": 2e-4}))
    trainer.save_checkpoint(path)
