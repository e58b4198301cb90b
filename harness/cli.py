"""The `easbench` command."""

import importlib.metadata
import io
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ..datasets import InputError
from .commands import exchange, listing, publishing, reporting, running, solving
from .commands.developing import adapters, speed, training, tuning
from .commands.developing.gpu_check.command import check_gpu
from .execution.signals import interrupt_on_signals
from .terminal import discard_output, one_line, tell

app = typer.Typer(
    help="Compare solvers on routing and scheduling problems.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"easbench {importlib.metadata.version('easbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command("run")(running.run)
app.command("report")(reporting.report)
app.command("export")(exchange.export)
app.command("import")(exchange.import_results)
app.command("merge")(exchange.merge)
app.command("verify")(exchange.verify)
app.command("pack-references")(publishing.pack_references)
app.command("publish")(publishing.publish)
app.command("solve")(solving.solve)
app.command("check")(solving.check)
app.command("list")(listing.show)
app.command("train")(training.train)
app.command("tune")(tuning.tune)
app.command("new-solver")(adapters.new_solver)
app.command("test-solver")(adapters.test_solver)
app.command("speed")(speed.speed)
app.command("check-gpu")(check_gpu)

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command that `arguments` give, or else the program's own arguments, and exit.

    The status is 0 if done, 1 if some run failed or a solution is infeasible, 2 for bad input, and
    130 after SIGINT, SIGTERM or SIGHUP.
    """
    interrupt_on_signals()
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
        discard_output(sys.stdout)
        status = 128 + signal.SIGPIPE
    except OSError as error:
        _fail(f"{error.filename or 'output'}: {error.strerror or error}")
    except Exception as error:
        # typer's usage errors, whose class is not public in every version.
        if not hasattr(error, "format_message"):
            raise
        _fail(f"{error.format_message()} See `easbench --help`.")
    if status == _INTERRUPTED:
        tell("easbench: interrupted; repeat the command to go on from what was saved")
    sys.exit(status)


def _fail(message: str) -> NoReturn:
    tell(f"easbench: {one_line(message)}")
    sys.exit(2)
