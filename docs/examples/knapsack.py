from dataclasses import dataclass

import numpy as np

from easbench.datasets import Infeasible, Instance
from easbench.solvers import Solver


@dataclass(frozen=True)
class Knapsack(Instance):
    """A solution lists the items to take. Its cost is the value that it leaves behind."""

    values: list[int]
    weights: list[int]
    capacity: int

    problem = "knapsack"
    title = "Knapsack"
    instance_suffixes = (".kp",)

    @property
    def size(self):
        return len(self.values)

    def check(self, solution):
        items = sorted(solution)
        if len(set(items)) < len(items) or not set(items) <= set(range(self.size)):
            raise Infeasible("an item is repeated or does not exist")
        if (load := sum(self.weights[item] for item in items)) > self.capacity:
            raise Infeasible(f"the items weigh {load}, over the capacity {self.capacity}")
        return items

    def objective(self, solution):
        return sum(self.values) - sum(self.values[item] for item in self.check(solution))

    @classmethod
    def generate(cls, size, random):
        values, weights = random.integers(1, 100, (2, size)).tolist()
        return cls(values, weights, capacity=sum(weights) // 4)

    @classmethod
    def parse(cls, text):
        capacity, *pairs = map(int, text.split())
        if len(pairs) % 2:
            raise ValueError("give the capacity, and then each item's value and weight")
        return cls(pairs[::2], pairs[1::2], capacity)

    def draw(self, axes, solution):
        colours = ["tab:blue" if item in solution else "lightgrey" for item in range(self.size)]
        axes.scatter(self.weights, self.values, c=colours)
        axes.set(xlabel="Weight", ylabel="Value")


class Greedy(Solver):
    """Takes the items in order of value / weight ** power, as long as they fit."""

    name = "greedy-knapsack"
    problems = ("knapsack",)
    power: float = 1.0

    def solve(self, instance, run):
        worth = np.array(instance.values) / np.array(instance.weights) ** self.power
        taken, room = [], instance.capacity
        for item in np.argsort(-worth):
            if instance.weights[item] <= room:
                taken.append(item)
                room -= instance.weights[item]
        return taken
