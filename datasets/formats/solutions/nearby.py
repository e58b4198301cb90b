"""A library's solution files, beside its instances or in a folder of their own, as references."""

import re
from collections import defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path

from ...common.errors import Infeasible, InputError
from ...problems.base import Instance, scored
from ...problems.reference import Basis, Reference
from ..containers.source import Reading, Source, plain_name
from .files import read_solution
from .own import NOT_OPTIMAL
from .screening import flaw_of

_BEST = "opt|optimal|optimum|optima|bst|best|bks"
_SOLUTIONS = f"sols?|solutions?|tours|known|{_BEST}"
_SOLUTION_FOLDER = re.compile(rf"({_SOLUTIONS})([-_ ].*)?|.*[-_ ]({_SOLUTIONS})")
_SINTEF_LAYOUT = re.compile(r"(?im)^\s*(instance name|authors?|solution\s*$|route\s+[0-9]+\s+:)")


class NearbySolutions:
    """Finds the solution files of instances. It lists each folder once, however many it holds."""

    def __init__(self) -> None:
        self._folders_for = cache(_solution_folders)
        self._files_in = cache(_files_by_instance)

    def reference(self, path: Path, instance: Instance, reading: Reading) -> Reference | None:
        """The value of the best solution file for the `instance` at `path`, checked and rescored.

        The `reading` gets a note on any that was found and not used.
        """
        if not (suffixes := instance.best_solution_suffixes):
            return None
        name, home = plain_name(path), path.absolute().parent

        files: list[Path] = []
        attempts: list[Path] = []
        for folder in (home, *self._folders_for(home)):
            for file in self._files_in(folder).get(name.stem.lower(), []):
                if file == path.absolute() or not plain_name(file).name.lower().endswith(suffixes):
                    continue
                # Among the instances, NAME.tour or NAME.hgs.sol may well be the user's own attempt.
                rest = plain_name(file).name[len(name.stem) :].lower()
                rest = rest.removeprefix(name.suffix.lower())
                is_best = (
                    _holds_the_best(folder, home)
                    or re.match(rf"[-_.]({_BEST})\.", rest)
                    or (folder == home and rest in suffixes and rest != ".tour")
                )
                (files if is_best else attempts).append(file)
        found = list(filter(None, (_rescored(file, instance, reading) for file in files)))
        if attempts and not found:
            reading.notes.append(
                f"{attempts[0].parent.name}/{attempts[0].name} may be a run of your own; to make "
                f"it the reference, call it {name.stem}.opt{plain_name(attempts[0]).suffix}"
            )
        return min(found, key=lambda one: one.value, default=None)


def _holds_the_best(folder: Path, home: Path) -> bool:
    """True of Solutions, and of set_solutions for set_instances, but not of hgs_solutions."""
    shared = re.findall("[a-z0-9]+", f"{home.parent.name} {home.name}".lower())
    words = re.findall("[a-z0-9]+", folder.name.lower())
    return folder != home and all(
        word in shared or re.fullmatch(_SOLUTIONS, word) for word in words
    )


def _rescored(file: Path, instance: Instance, reading: Reading) -> Reference | None:
    try:
        solution, value = scored(instance, read_solution(instance, file))
        if (flaw := flaw_of(instance, solution, value)) and flaw.is_placeholder:
            raise InputError("it is a placeholder, in the order of the file or at random")
    except (InputError, Infeasible) as error:
        reading.notes.append(f"{file} is not used as a reference ({error})")
        return None
    text = "solution file for a fixed fleet" if reading.fixed_fleet else "solution file"
    if takes_fewest := _takes_fewest_vehicles(file, instance, value):
        text = "solution file that takes the fewest vehicles first"
        reading.notes.append(
            f"{file.name} is in SINTEF's convention, which takes the fewest vehicles first, so it "
            "may lie well above the least distance"
        )
    if flaw:
        text += NOT_OPTIMAL
        reading.notes.append(
            f"one 2-opt move or swap shortens {file.name} by {100 * flaw.share:.2g}%"
        )
    fixed_fleet = reading.fixed_fleet or takes_fewest
    return Reference(value, Basis(text, "solution file", fixed_fleet=fixed_fleet))


def _takes_fewest_vehicles(file: Path, instance: Instance, value: float) -> bool:
    """Whether `file` has SINTEF's layout, or its unrounded cost in place of our `value`."""
    if getattr(instance, "metric", "") != "DIMACS" or (source := Source(file)).is_binary:
        return False
    stated = re.search(r"(?im)^\s*cost\W*([0-9]+\.[0-9]{2,})\s*$", source.text)
    return float(stated[1]) > value + 0.005 if stated else bool(_SINTEF_LAYOUT.search(source.text))


def _solution_folders(home: Path) -> list[Path]:
    """The folders of solutions inside or beside `home`, and Solutions/A for Instances/A."""

    def inside(folder: Path) -> list[Path]:
        return [path for path in _listing(folder) if _SOLUTION_FOLDER.fullmatch(path.name.lower())]

    mirrored = [folder / home.name for folder in inside(home.parent.parent)]
    found = dict.fromkeys([*inside(home), *inside(home.parent), *mirrored])
    return [folder for folder in found if folder != home]


def _files_by_instance(folder: Path) -> dict[str, list[Path]]:
    """The files in `folder`, under each name that their instance may have, in small letters."""
    files = defaultdict(list)
    for file in _listing(folder):
        name = file.name.lower()
        for end in re.finditer(rf"\.|[-_](?=({_BEST})\.)", name):
            files[name[: end.start()]].append(file)
    return files


def _listing(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []
