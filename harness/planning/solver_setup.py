"""A solver as it is to be run on one problem: its budget, device, files and identity."""

import dataclasses
import json
from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, NotRequired, TypeAlias, TypedDict

from ...datasets import Instance
from ...datasets.common.errors import as_input_error
from ...datasets.library.downloads import DownloadFailed
from ...solvers import Solver
from ...solvers.adapters.functions import FunctionSolver
from ...solvers.budgets import BudgetRule
from ...solvers.specs.spec import Spec, option_types, split_spec
from ..record import Cause, Json
from ..versions.code import NO_CODE, Code, code_of, is_ours
from ..versions.identity import short_hash, version_of
from ..versions.reads import Folders
from ..versions.sources import digest_of

# Where solvers that can use a GPU run. "auto" means that there is a GPU, and that they choose.
DevicePolicy: TypeAlias = Literal["cpu", "cuda", "auto"]
_COUNTS = ("iterations", "solutions")


class Facts(TypedDict):
    """What the store keeps about a solver."""

    name: str
    label: str
    group: str
    options: dict[str, Json]
    # By the option that names the file.
    file_hashes: dict[str, str]
    # The digest of its code; empty if that is all ours, as released.
    code: str
    revision: int
    # A hash of the above, which is all that is known before it runs. The column `version` of a
    # stored cell also covers the files that its runs have read.
    version: str
    # The fields of Budget that were asked for and that the solver does not honour.
    ignored: list[str]
    # Present if the device was chosen for the user, and so may be chosen again.
    auto_device: NotRequired[bool]


class Refusal(NamedTuple):
    """Why a solver cannot run at all: in a few words, in full, and for the program."""

    summary: str
    message: str
    cause: Cause = ""


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to run a solver, except the instance and the seed."""

    spec: Spec
    budget: BudgetRule
    # "cpu" or "cuda".
    device: str
    threads: int
    # By the option that names the file.
    files: dict[str, Path]
    facts: Facts
    refusal: Refusal | None
    code: Code = NO_CODE
    # The solver that gives it a warm start.
    start: "Setup | None" = None
    asks_for_batches: bool = False
    # Whether the solver does not say which counts it honours, so that its runs must show that.
    budget_is_watched: bool = False
    # True of our own solvers, apart from `command`, which runs the user's program.
    knows_only_built_in_objectives: bool = False

    @property
    def identity(self) -> Hashable:
        """Equal for setups that would do the same runs, however their SPECs are written."""
        # Equal adapters in two folders may each read the files beside it.
        folders = tuple(stage.code.folder for stage in self.stages)
        return self.facts["version"], folders, self.budget.on_this_machine()

    @property
    def folders(self) -> Folders:
        """Where the names of the files that it reads start from."""
        return Folders.of(stage.code.folder for stage in self.stages)

    @property
    def batches(self) -> bool:
        """Whether runs may share a batch. Under a time limit they would share one clock."""
        wanted = self.device != "cpu" or self.asks_for_batches
        return wanted and self.budget.time_limit is None and self.start is None

    @property
    def stages(self) -> list["Setup"]:
        """Itself, then its start, and then any start of that."""
        return [self, *(self.start.stages if self.start else ())]

    @property
    def chooses_device(self) -> bool:
        """Whether `on_preferred_device` has a choice to make."""
        return self.facts.get("auto_device", False)

    def without_files(self, outputs: Container[Path]) -> "Setup":
        """This setup, in which an option that names one of the solver's `outputs` is only text."""
        start = self.start and self.start.without_files(outputs)
        files = {
            key: path for key, path in self.files.items() if key == "weights" or path not in outputs
        }
        hashes = {key: self.facts["file_hashes"][key] for key in files}
        solver, revision = self.spec.build(), self.facts["revision"]
        own = version_of(self.spec, solver, hashes, self.code.digest, revision)
        facts = self.facts | {"file_hashes": hashes, "version": _with_start(own, start)}
        return dataclasses.replace(self, files=files, facts=facts, start=start)

    def on_preferred_device(self, instances: Sequence[Instance], count: int) -> "Setup":
        """This setup, on the device that its solver prefers for `count` runs on such instances."""
        if not self.chooses_device:
            return self
        largest = max(instances, key=lambda instance: instance.size)
        budget = self.budget.for_instance(largest)
        with as_input_error(self.spec.text):
            on_gpu = self.spec.build().prefers_gpu(largest, count, budget)
        return dataclasses.replace(self, device="cuda" if on_gpu else "cpu")


def device_policy(device: str, has_gpu: bool) -> DevicePolicy:
    """What a --device value comes to where there is, or is not, a GPU that it allows."""
    if device == "cpu" or not has_gpu:
        return "cpu"
    return "auto" if device == "auto" else "cuda"


def make_setup(
    spec: Spec,
    problem: str,
    budget: BudgetRule,
    device: DevicePolicy,
    threads: int = 1,
    remote: bool = False,
) -> Setup:
    """The setup of `spec` on `problem`, with `budget` wherever the SPEC sets none of its own.

    With `remote`, the solver need not be installed here. Raises InputError for a bad file.
    """
    solver = spec.build()
    with as_input_error(spec.text):
        refusal = None
        if problem not in solver.problems:
            summary = f"does not solve the {problem.upper()}"
            refusal = Refusal(summary, summary)
        elif not remote and (command := solver.missing()):
            refusal = not_installed(f"; run: {command}")
        files = {
            key: value.absolute()
            for key, value in vars(solver).items()
            if isinstance(value, Path) and value.is_file()
        }
        if not refusal:
            try:
                files |= {key: Path(path).absolute() for key, path in solver.files(problem).items()}
            except DownloadFailed as error:
                # As with a missing package, a suite goes on, and runs this solver once it can.
                refusal = not_installed(f", since it lacks {error}")
        asked, honoured = spec.budget(budget), solver.honours(problem)
        # The time limit binds every solver, since it is enforced from outside.
        ignored = [field for field in _COUNTS if getattr(asked, field) and field not in honoured]
        code = code_of(spec, solver)
        revision = 0 if refusal else solver._release_revision(problem)
        hashes = {key: digest_of(path) for key, path in files.items()}
        options = {
            key: getattr(solver, one.field, None) for key, one in option_types(type(solver)).items()
        }
        facts = Facts(
            name=spec.name if spec.definition else solver.name,
            label=_label(spec, solver),
            group=solver.group(problem),
            options=json.loads(json.dumps(options, default=str)),
            file_hashes=hashes,
            code=code.digest,
            revision=revision,
            version=version_of(spec, solver, hashes, code.digest, revision),
            ignored=ignored,
        )
    start = None
    if first := spec.common.get("start"):
        scaled = BudgetRule(passmark=asked.passmark)
        start = make_setup(first, problem, scaled, "cpu", threads, remote)
        facts["options"]["start"] = first.text
        facts["version"] = _with_start(facts["version"], start)
        if start.refusal and not refusal:
            message = f"{start.refusal.message} (its start, {first.text})"
            refusal = start.refusal._replace(message=message)
    on_gpu = solver.uses_gpu and device != "cpu"
    if on_gpu and device == "auto" and not refusal:
        facts["auto_device"] = True
    budget = dataclasses.replace(asked, **dict.fromkeys(ignored))
    used, batches = "cuda" if on_gpu else "cpu", solver._asks_for_batches()
    watched = isinstance(solver, FunctionSolver) and solver._budget_is_watched
    is_fixed = is_ours(solver) and solver.name != "command"
    return Setup(
        spec, budget, used, threads, files, facts, refusal, code, start, batches, watched, is_fixed
    )


def _with_start(version: str, start: Setup | None) -> str:
    if start is None:
        return version
    return short_hash([version, start.facts["version"], str(start.budget.on_this_machine())])


def not_installed(remedy: str) -> Refusal:
    """The refusal of a solver that lacks something, with the end of the sentence that says what."""
    return Refusal("not installed", f"not installed{remedy}", "not installed")


def _label(spec: Spec, solver: Solver) -> str:
    """The row's title: the SPEC's `label`, or else the solver's own with the options as written."""
    name, written = split_spec(spec.text)
    hidden = spec.common.keys() - {"start"}
    shown = ", ".join(f"{key}={value}" for key, value in written.items() if key not in hidden)
    title = solver.label or (name if spec.definition else solver.name)
    return spec.common.get("label") or (f"{title} ({shown})" if shown else title)
