import order

from easbench.solvers import Result, Solver


class Mine(Solver):
    name = "mine"
    problems = ("tsp",)
    level: int = 0

    def solve(self, instance, run):
        if instance.name == "2" and run.seed:
            open(f"{__file__}.absent")
        return Result(order.tour(instance.size), details={"loss": float("nan")})
