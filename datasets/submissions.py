"""Other people's solutions to a whole dataset, paired with its instances."""

import re
from collections.abc import Sequence
from pathlib import Path

from .common.errors import InputError, prefix_errors
from .common.text import NUMBER
from .folders import SOLUTION_FOLDERS, in_natural_order
from .formats.containers.source import Source, plain_name
from .formats.solutions.files import read_solution
from .formats.solutions.sets import Claim, Submission, claims_in
from .problems.base import Instance

_NOT_SOLUTIONS = (".tsp", ".vrp", ".par", ".log", ".md", ".png", ".pdf")


def read_submission(path: Path, instances: Sequence[Instance]) -> Submission:
    """The solutions to `instances` in the folder, results file or single solution at `path`."""
    if path.is_dir():
        return _read_folder(path, instances)
    with prefix_errors(path):
        source = Source(path)
        if source.is_binary:
            if not all(instance.defines("solution_from") for instance in instances):
                raise InputError("holds tours or routes; give other solutions as a folder of files")
            return claims_in(source.data, instances)
        if len(instances) > 1:
            raise InputError(
                f"is one solution, but there are {len(instances):,} instances; name a results "
                "pickle or a folder of solutions"
            )
    return Submission({0: _claim(path, instances[0])})


def _read_folder(folder: Path, instances: Sequence[Instance]) -> Submission:
    positions = {instance.name: position for position, instance in enumerate(instances)}
    files: dict[int, list[Path]] = {}
    unmatched = 0
    inner = [at for at in folder.iterdir() if at.name.lower() in SOLUTION_FOLDERS and at.is_dir()]
    found = (one for place in (folder, *inner) for one in in_natural_order(place.iterdir()))
    for path in filter(Path.is_file, found):
        if plain_name(path).suffix.lower() in _NOT_SOLUTIONS:
            continue
        name = next((name for name in _names(path) if name in positions), None)
        if name is None:
            unmatched += 1
        else:
            files.setdefault(positions[name], []).append(path)
    if not files:
        raise InputError(
            f"{folder}: no file is named after an instance, as {instances[0].name}.sol would be"
        )
    if instances[0].name == "0" and 0 not in files:
        raise InputError(
            f"{folder}: has no file for instance 0, so its numbers may count from 1; number the "
            "files from 0"
        )
    claims = {}
    for position, paths in sorted(files.items()):
        # HGS writes NAME.sol.PG.csv beside NAME.sol.
        usual = instances[position].solution_suffix, *instances[position].best_solution_suffixes
        chosen = [path for path in paths if plain_name(path).suffix in usual] or paths
        if len(chosen) > 1:
            raise InputError(f"{chosen[0]} and {chosen[1].name} solve one instance; remove one")
        try:
            claims[position] = _claim(chosen[0], instances[position])
        except InputError as error:
            claims[position] = Claim(None, fault=str(error))
    return Submission(claims, unmatched=unmatched)


def _names(path: Path) -> list[str]:
    """The names of instances that the file may belong to, the most likely first."""
    parts = plain_name(path).name.split(".")
    names = [".".join(parts[:end]) for end in range(len(parts), 0, -1)]
    # The instances of a set are numbered, and their files are such as 0007.lkh.tour or run_7.sol.
    number = re.search(r"(?:^|[-_ ]|^[a-z]+)([0-9]{1,9})$", parts[0], re.IGNORECASE)
    return [*names, str(int(number[1]))] if number else names


def _claim(path: Path, instance: Instance) -> Claim:
    solution = read_solution(instance, path)
    source = Source(path)

    def stated(word: str) -> float | None:
        pattern = rf"(?im)^\s*{word}\s*[:=]?\s*({NUMBER.pattern})\s*s?\s*$"
        match = None if source.is_binary else re.search(pattern, source.text)
        return float(match[1]) if match and 0 < float(match[1]) < 1e18 else None

    return Claim(solution, stated("cost"), stated("time"))
