"""Problems, their files and the named sets."""

from .errors import Infeasible, InputError
from .files import read_instance
from .formats.solutions import read_solution, write_solution
from .instance import Instance, Solution
from .jobshop import JobShop
from .routing import CVRP, TSP
from .sets import Dataset, load_dataset

__all__ = [
    "CVRP",
    "TSP",
    "Dataset",
    "Infeasible",
    "InputError",
    "Instance",
    "JobShop",
    "Solution",
    "load_dataset",
    "read_instance",
    "read_solution",
    "write_solution",
]
