"""Makes a bundle's tables, with the commands that the user made them with."""

import re
import shlex
from pathlib import Path

from ....datasets.common.log import warn
from .files import places
from .readme import Step
from .report_commands import ReportCommand
from .staging import RESULTS, Staging

_SUFFIXES = {"latex": ".tex", "markdown": ".md", "csv": ".csv", "bibtex": ".bib"}


def add_table(staging: Staging, command: ReportCommand, problem_flags: list[str]) -> Step | None:
    """Run `command` on the packed store, and pack what it prints. Warns if it fails."""
    words = ["report", RESULTS]
    for flag, value in command.flags:
        if flag == "suite" and (suite := command.path(flag, staging.folder)):
            value = staging.sources.get(suite, suite.name)
        # A folder's own note must not choose what code is run, or where files are written.
        if flag not in ("output", "figures", "problem") and re.fullmatch("[a-z-]+", flag):
            words += _flag_words(flag, value)
    words += problem_flags if command.value("problem") else []
    done = staging.easbench(words)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        warn(f"left out `easbench {shlex.join(words)}`, which now fails ({cause})")
        return None
    kind, output = command.value("format") or "text", command.path("output", staging.folder)
    usual = Path("table" + _SUFFIXES.get(kind, ".txt"))
    name = _free_name(staging, places([output])[output] if output else usual)
    words += _flag_words("output", name) if output else []
    words += _flag_words("figures", "figures") if command.value("figures") else []
    # A page's pictures depend on the fonts and on the version of matplotlib.
    if kind == "html":
        return Step(words)
    if output and output.is_file() and output.read_bytes() != done.stdout:
        warn(f"{output} differs from the bundle's table; repeat the report that made it")
    staging.write(f"tables/{name}", done.stdout)
    return Step(words, f"tables/{name}")


def _flag_words(flag: str, value: str | None) -> list[str]:
    if value is None:
        return [f"--{flag}"]
    return [f"--{flag}={value}"] if value.startswith("-") else [f"--{flag}", value]


def _free_name(staging: Staging, wanted: Path) -> str:
    """A name that no table has, and under which the reviewer's copy replaces nothing."""
    name, number = wanted, 1
    while (staging.root / "tables" / name).exists() or name.name in ("README.md", RESULTS):
        number += 1
        name = wanted.with_stem(f"{wanted.stem}-{number}")
    return str(name)
