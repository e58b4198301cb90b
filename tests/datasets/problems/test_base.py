import dataclasses

from easbench.datasets import CVRP, TSP, JobShop, load_dataset

SQUARE = [[0, 0], [3, 0], [3, 4], [0, 4]]


def test_the_fingerprint_follows_content_and_not_the_name():
    plain = TSP(name="a", coordinates=SQUARE)
    assert plain.fingerprint == TSP(name="b", coordinates=SQUARE).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE, rounded=True).fingerprint
    assert plain.fingerprint != TSP(coordinates=SQUARE[::-1]).fingerprint


def test_the_fingerprint_follows_the_demands_and_the_capacity():
    loads = [([0, 1, 2, 3], 5), ([0, 1, 2, 3], 6), ([0, 1, 3, 2], 5)]
    instances = [CVRP(coordinates=SQUARE, demands=d, capacity=q) for d, q in loads]
    assert len({instance.fingerprint for instance in instances}) == 3


class LongestRoute(CVRP):
    def objective(self, solution):
        return max(self._cycle_length([0, *route]) for route in self.check(solution))


def test_another_objective_is_told_from_a_further_check_and_from_a_problem_of_its_own():
    class Inherited(LongestRoute): ...

    class Hilly(TSP):
        def distance(self, origins, targets): ...

    class Tardiness(JobShop):
        def objective(self, solution): ...

    class Stricter(CVRP):
        def check(self, solution): ...

    assert all(cls.has_other_objective() for cls in (LongestRoute, Inherited, Hilly, Tardiness))
    assert not any(cls.has_other_objective() for cls in (CVRP, Stricter))


def test_a_subclass_with_other_rules_does_not_keep_a_reference_that_is_copied_to_it():
    class Titled(CVRP):
        title = "Ours"

    (known,) = load_dataset("cvrp100", 1)
    fields = {field.name: getattr(known, field.name) for field in dataclasses.fields(known)}
    assert LongestRoute(**fields).reference is None
    assert Titled(**fields).reference == known.reference is not None
