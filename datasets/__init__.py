"""Problems, their files and the named sets."""

from .common.errors import Infeasible, InputError
from .files import read_instance
from .formats.solutions.files import read_solution, write_solution
from .library.sets import Dataset, load_dataset
from .problems.base import Instance, Solution
from .problems.cvrp.problem import CVRP
from .problems.cvrptw.problem import CVRPTW
from .problems.jobshop.problem import JobShop
from .problems.tsp.problem import TSP
from .problems.vrp.problem import VRP

__all__ = [
    "CVRP",
    "CVRPTW",
    "TSP",
    "VRP",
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
