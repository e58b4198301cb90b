"""The options of the family's solvers, as the search reads them."""

from typing import TypedDict

# The functional form, since `lambda` is a keyword. docs/learned.md says what each means.
SearchSettings = TypedDict(
    "SearchSettings",
    {
        "symmetries": int,
        "rollouts": int,
        "cutoff": float,
        "bfloat16": bool,
        "lr": float,
        "lambda": float,
        "lr_growth": float,
        "lambda_growth": float,
        "alpha": float,
        "sigma": float,
        "adapt": str,
        "beta": int,
        "gamma": int,
        "period": int,
        "polish": int,
        "temperature": float,
        "sharpness": float,
        "size": int,
        "steps": int,
        "guidance": float,
    },
    total=False,
)

# The least and the most that each numeric option may be, by its field in the solver.
RANGES: dict[str, tuple[float, float]] = {
    "symmetries": (1, 8),
    "rollouts": (1, 100_000),
    "copies": (1, 100),
    "cutoff": (0, 1),
    "lr": (0, 1000),
    "lambda_": (0, 1000),
    "lr_growth": (1e-4, 1e4),
    "lambda_growth": (1e-4, 1e4),
    "alpha": (0, 100),
    "sigma": (0, 1e9),
    "beta": (1, 10_000),
    "gamma": (2, 100),
    "period": (1, 10_000),
    "polish": (1, 100_000),
    "temperature": (0, 1000),
    "sharpness": (0, 100),
    "size": (4, 1000),
    "steps": (1, 10_000),
    "guidance": (1, 1e6),
}
