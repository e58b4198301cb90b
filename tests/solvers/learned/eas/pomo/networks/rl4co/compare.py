"""Times rl4co's EAS and ours on one checkpoint, for docs/weights.md. Run it on one core.

python compare.py PYTHON_WITH_RL4CO CHECKPOINT DATASET INSTANCES ITERATIONS [emb|lay]
"""

import json
import subprocess
import sys
import time

import numpy as np


def theirs(checkpoint, method, iterations, batch_size, arrays):
    """The cost of each instance and the CPU seconds of the search, with rl4co's own settings."""
    import torch
    from rl4co.data.dataset import TensorDictDataset
    from rl4co.models import EASEmb, EASLay
    from rl4co.utils import RL4COTrainer
    from tensordict import TensorDict

    torch.manual_seed(0)
    torch.set_num_threads(1)
    saved = torch.load(checkpoint, weights_only=False)["hyper_parameters"]
    tensors = {name: torch.tensor(values) for name, values in arrays.items()}
    count, nodes, _ = tensors["locs"].shape
    env = type(saved["env"])(generator_params={"num_loc": nodes})
    search = {"emb": EASEmb, "lay": EASLay}[method](
        env,
        saved["policy"],
        TensorDictDataset(TensorDict(tensors, [count])),
        batch_size=batch_size,
        max_iters=iterations,
    )
    # Its default of mixed precision is meant for a GPU.
    trainer = RL4COTrainer(max_epochs=1, precision=32, logger=False, enable_checkpointing=False)
    started = time.process_time()
    trainer.fit(search)
    return (-search.instance_rewards).tolist(), time.process_time() - started


def ours(checkpoint, method, iterations, instances):
    """The same, with our defaults."""
    from easbench.solvers import Budget, Run, load_solver

    solver = load_solver(f"eas-{method}:weights={checkpoint}")
    solver.prepare(instances[0], "cpu")
    started = time.process_time()
    results = [solver.solve(one, Run(Budget(iterations=iterations))) for one in instances]
    seconds = time.process_time() - started
    return [one.objective(r.solution) for one, r in zip(instances, results, strict=True)], seconds


def compare(python, checkpoint, dataset, count, iterations, method="emb", batch_size=2):
    import scipy.stats

    from easbench.datasets import load_dataset

    instances = load_dataset(dataset, int(count)).instances
    points = np.stack([one.plane() for one in instances])
    arrays = {"locs": points}
    if instances[0].problem == "cvrp":
        demands = np.stack([one.demands[1:] / one.capacity for one in instances])
        arrays = {"depot": points[:, 0], "locs": points[:, 1:], "demand": demands}
    lists = {name: array.tolist() for name, array in arrays.items()}
    request = json.dumps([checkpoint, method, int(iterations), int(batch_size), lists])
    done = subprocess.run([python, __file__], input=request, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sides = {
        "rl4co": json.loads(done.stdout.splitlines()[-1]),
        "easbench": ours(checkpoint, method, int(iterations), instances),
    }
    for name, (costs, seconds) in sides.items():
        print(f"{name}: mean cost {np.mean(costs):.4f} in {seconds:.2f} s")
    gaps = 100 * (np.divide(sides["easbench"][0], sides["rl4co"][0]) - 1)
    print(f"ours against theirs: {gaps.mean():+.2f}%, standard error {scipy.stats.sem(gaps):.2f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        compare(*sys.argv[1:])
    else:
        print(f"\n{json.dumps(theirs(*json.load(sys.stdin)))}")
