import importlib

import order

label = "Function"


def solve(instance, run):
    return run.start or importlib.import_module("late").turn(order.tour(instance.size))
