"""The `easbench` command."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from ..datasets import InputError
from .commands import listing, reporting, running, solving, speed, training, tuning
from .text import one_line

app = typer.Typer(
    help="Compare solvers on the TSP, CVRP and job shop.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command("run")(running.run)
app.command("report")(reporting.report)
app.command("export")(reporting.export)
app.command("pack-references")(reporting.pack_references)
app.command("solve")(solving.solve)
app.command("check")(solving.check)
app.command("list")(listing.show)
app.command("train")(training.train)
app.command("tune")(tuning.tune)
app.command("test-solver")(solving.test_solver)
app.command("speed")(speed.speed)

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit 0: done; 1: some run failed or a solution is infeasible; 2: bad input."""
    # A shell starts background jobs with SIGINT ignored, and those too must stop when told.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        status = app(words or ["--help"], prog_name="easbench", standalone_mode=False) or 0
        sys.stdout.flush()
    except InputError as error:
        _fail(str(error))
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 128 + signal.SIGPIPE
    except OSError as error:
        _fail(f"{error.filename or 'output'}: {error.strerror or error}")
    except Exception as error:
        # typer's usage errors, whose class is not public in every version.
        if not hasattr(error, "format_message"):
            raise
        _fail(f"{error.format_message()} See `easbench --help`.")
    if status == _INTERRUPTED:
        print(
            "easbench: interrupted; repeat the command to go on from what was saved",
            file=sys.stderr,
        )
    sys.exit(status)


def _fail(message: str) -> NoReturn:
    print(f"easbench: {one_line(message)}", file=sys.stderr)
    sys.exit(2)
