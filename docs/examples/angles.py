import numpy as np

problems = ("tsp",)


def solve(instance, run, shift=0.0):
    """Visits the cities in order of their angle about the centre."""
    x, y = (instance.coordinates - instance.coordinates.mean(axis=0)).T
    return np.argsort(np.arctan2(y, x - shift))
