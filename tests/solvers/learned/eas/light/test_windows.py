import numpy as np
import pytest

from easbench.datasets import load_dataset
from easbench.solvers import Budget, Run
from easbench.solvers.learned.budget import BudgetMeter
from easbench.solvers.learned.eas.decomposition.shop import Schedule
from easbench.solvers.learned.eas.light.kernels.windows import Sweep, cut
from easbench.solvers.learned.eas.light.sampler import Rule
from easbench.solvers.learned.eas.sampling.policy import Binding
from easbench.solvers.shop.arrays import Shop

pytestmark = pytest.mark.slow


def free_after(shop, operations):
    jobs, machines = {}, {}
    for operation in operations:
        job, machine = shop.jobs[operation], shop.machines[operation]
        end = max(jobs.get(job, 0), machines.get(machine, 0)) + shop.durations[operation]
        jobs[job] = machines[machine] = end
    return jobs, machines


def test_a_sweep_gives_each_window_the_heads_and_tails_of_the_rest(awkward_shop):
    generator = np.random.default_rng(0)
    for _ in range(20):
        shop = Shop.of(awkward_shop(generator, 8))
        order = generator.permutation(shop.jobs).argsort(kind="stable").argsort()
        order = shop.blended(order, generator.random())
        sweep, part = (sweep := Sweep.allocate(shop, 5)), sweep.part
        sweep.restart(order)
        for first in range(0, len(order) - 4, 3):
            cut(sweep, first, first + 5)
            assert (sweep.operations[sweep.sequence] == order[first : first + 5]).all()
            for side, rest in enumerate((order[:first], order[first + 5 :][::-1])):
                jobs, machines = free_after(shop, rest)
                on_machine = np.array([machines.get(m, 0) for m in shop.machines[sweep.operations]])
                firsts = sweep.operations[part.offsets[: part.sizes[1]]]
                in_job = np.array([jobs.get(job, 0) for job in shop.jobs[firsts]])
                least = on_machine.min()
                assert (part.machine_ends[part.machines, side] == on_machine - least).all()
                assert (part.job_ends[: len(firsts), side] == (in_job - least).clip(min=0)).all()


def sweeps(instance, policy, temperature, count):
    settings = {"size": 12, "steps": 1, "rollouts": 4, "alpha": 1.0, "guidance": 1.0}
    schedule, meter = Schedule(instance, None, settings, False), BudgetMeter(Run(Budget()), 10**6)
    generator, costs = np.random.default_rng(0), []
    for _ in range(count):
        schedule.improve(
            temperature, lambda some: policy.bind(some, Binding("fused", 2)), meter, generator
        )
        assert instance.objective(schedule.snapshot()) == schedule.cost >= schedule.bound
        costs.append(schedule.cost)
    return costs


def test_every_sweep_leaves_a_feasible_schedule(policy, awkward_shop):
    generator = np.random.default_rng(1)
    for index in range(30):
        sweeps(awkward_shop(generator), policy if index % 2 else Rule(2, 2, 0), 1.0, 6)


def test_cold_sweeps_descend_and_hot_ones_do_not(policy):
    (instance,) = load_dataset("jssp10x10-val", 1)
    cold, hot = (sweeps(instance, policy, temperature, 40) for temperature in (0.0, 100.0))
    # A window is judged by its soft makespan, so the true one may rise a little.
    assert cold[-1] < 0.9 * cold[0] and np.diff(cold).max() < 15 < np.diff(hot).max()
