"""What an operator destroys, and the operators that the authors chose for each size."""

from typing import NamedTuple

RULES = ("point", "tour")


class Operator(NamedTuple):
    """A destroy rule, and its degree: the share of the customers that it removes."""

    rule: str
    degree: float


def authors_operators(customers: int) -> tuple[Operator, ...]:
    """Both rules, each at the two degrees of the authors' operators of about this size."""
    degrees = {35: (0.2, 0.3), 75: (0.15, 0.25), 150: (0.1, 0.2), 200: (0.1, 0.15)}
    pair = next((pair for below, pair in degrees.items() if customers < below), (0.05, 0.1))
    return tuple(Operator(rule, degree) for rule in RULES for degree in pair)
