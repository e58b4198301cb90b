"""Bayesian optimisation of a solver's numeric options on validation instances.

The search keeps no state of its own. It is seeded, and every run is in the results folder, so
repeating the command replays the finished trials without solving anything and then goes on.
"""

import dataclasses
import math
import re
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

import pandas as pd

from ....datasets import InputError
from ....datasets.common.errors import nearest
from ....datasets.library.sets import LIBRARIES, VALIDATION_SUFFIX
from ....datasets.problems.registry import distribution
from ....solvers.specs.spec import (
    Spec,
    option_types,
    parse_spec,
    spec_text,
    split_spec,
    without_none,
)
from ...execution.runner import open_pool, run_suite
from ...planning.suite import Suite
from ...reports.data.results import load_results

_RANDOM_TRIALS = 5


class Range(NamedTuple):
    """The values that one option may take, and whether they are searched on a log scale."""

    low: float
    high: float
    log: bool
    whole: bool


def validation_name(dataset: str) -> str:
    """The dataset to tune on for this name: named test sets are never tuned on."""
    if distribution(dataset) is not None:
        return dataset + VALIDATION_SUFFIX
    if dataset in LIBRARIES:
        raise InputError(
            f"{dataset} is a test set; tune on a distribution such as cvrp100, or on your own files"
        )
    return dataset


def parse_ranges(spec: Spec, texts: list[str]) -> dict[str, Range]:
    """Each `KEY=LOW:HIGH` text as the range of one of the SPEC's options. Raises InputError."""
    kinds = {key: without_none(one.kind) for key, one in option_types(type(spec.build())).items()}
    numeric = [key for key, kind in kinds.items() if kind in (int, float)]
    if not texts:
        raise InputError(
            f"say what to tune with --param KEY=LOW:HIGH; {spec.name} has "
            f"{', '.join(numeric) or 'no numeric option'}"
        )
    ranges = {}
    for text in texts:
        low = high = math.nan
        if match := re.fullmatch(r"([\w-]+)=([^:]+):([^:]+)(?::(log|linear))?", text):
            with suppress(ValueError):
                low, high = float(match[2]), float(match[3])
        if not (match and -math.inf < low < high < math.inf) or (match[4] == "log" and low <= 0):
            raise InputError(
                f"--param {text}: write KEY=LOW:HIGH, with LOW below HIGH, and above 0 for :log"
            )
        key = match[1].replace("-", "_")
        if key not in numeric:
            raise InputError(
                f"--param {text}: {spec.name} has no such numeric option{nearest(key, numeric)}"
            )
        log = match[4] == "log" or (match[4] is None and 0 < 10 * low <= high)
        ranges[key] = Range(low, high, log, kinds[key] is int)
    for side in (0, 1):
        with_values(spec, {key: bounds[side] for key, bounds in ranges.items()})
    return ranges


def with_values(spec: Spec, values: dict[str, float]) -> Spec:
    """The SPEC with these options set."""
    name, written = split_spec(spec.text)
    written |= {key: f"{value:.10g}" for key, value in values.items()}
    return parse_spec(spec_text(name, written))


def tune(suite: Suite, ranges: dict[str, Range], trials: int, tell: Callable[[str], None]) -> Spec:
    """The best SPEC found. The suite's one solver, as given, is the trial to beat."""
    try:
        import optuna
    except ImportError:
        raise InputError("tuning needs Optuna; run: pip install optuna") from None
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    given = suite.parts[0].solvers[0]

    def suggest(trial: optuna.Trial, key: str, bounds: Range) -> float:
        if bounds.whole:
            return trial.suggest_int(key, int(bounds.low), int(bounds.high), log=bounds.log)
        value = float(f"{trial.suggest_float(key, bounds.low, bounds.high, log=bounds.log):.3g}")
        return min(max(value, bounds.low), bounds.high)

    with closing(open_pool(suite)) as pool, warnings.catch_warnings(action="ignore"):

        def runs_of(spec: Spec) -> pd.DataFrame:
            parts = [dataclasses.replace(part, solvers=[spec]) for part in suite.parts]
            selection = run_suite(dataclasses.replace(suite, parts=parts), False, pool)
            return load_results([suite.out], selection, "tables").runs.reset_index()

        first = runs_of(given)
        for message in first.message[first.objective.isna()]:
            raise InputError(f"{given.text} fails as it is: {message}")
        tell(f"as given: mean objective {first.objective.mean():.6g}")
        sampler = optuna.samplers.GPSampler(seed=0, n_startup_trials=_RANDOM_TRIALS)
        study = optuna.create_study(sampler=sampler)
        best, least, worst = given, 0.0, 1.0
        for number in range(1, trials + 1):
            trial = study.ask()
            spec = with_values(given, {key: suggest(trial, key, ranges[key]) for key in ranges})
            differences = runs_of(spec).objective - first.objective
            change = (100 * differences / first.objective.replace(0, 1)).mean(skipna=False)
            worst = max(worst, change) if math.isfinite(change) else worst
            # Compressed, so that a few very bad trials do not flatten the differences that matter.
            study.tell(trial, math.asinh(10 * (change if math.isfinite(change) else 2 * worst)))
            if change < least:
                best, least = spec, change
            outcome = f"{change:+.3f}%" if math.isfinite(change) else "failed"
            tell(f"trial {number}/{trials}: {outcome} (best {least:+.3f}%)  {spec.text}")
    return best
