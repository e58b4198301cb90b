"""What is published: the file publication.toml, and the suite of each of its reports."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from ...datasets import InputError
from ...datasets.common.errors import nearest, prefix_errors
from ...datasets.library.sets import is_built_in
from ...solvers.budgets import BudgetRule
from ...solvers.specs.spec import Spec
from ..planning.settings import Sizes
from ..planning.suite import Suite, load_suite
from ..planning.table_shape import Shape
from ..planning.toml_file import read_toml
from ..record import Json

FILE_NAME = "publication.toml"


class RowRequest(NamedTuple):
    """One solver on one dataset, as a suite asks for it."""

    dataset: str
    spec: Spec
    is_reference: bool
    # The budget of the suite's part. The SPEC may override it.
    budget: BudgetRule
    limit: int | None
    seeds: list[int]
    # If sizes are given, the limit is the number of instances that have them.
    sizes: Sizes | None

    def wants(self, position: int, size: int) -> bool:
        """Whether it asks for the instance of this `size` at this `position` in its dataset."""
        return size in self.sizes if self.sizes else not self.limit or position < self.limit

    def is_named(self, name: str) -> bool:
        """Whether `name` is its SPEC, or the label that its SPEC gives."""
        return name in (self.spec.text, self.spec.common.get("label"))


@dataclass
class Report:
    """The tables and figures in the folder `name`, of the runs that its suite.toml asks for."""

    name: str
    description: str
    # Whether `report --published` shows its rows.
    packaged: bool = False
    quoted: bool = False
    # Whether it shows only the stored runs, and asks for no more.
    closed: bool = False
    # Whether its rows are compared at equal time, and so must all run on one machine.
    one_machine: bool = False
    # Patterns for the names of the figures to keep, such as "cvrp100-frontier" or "*-trajectory".
    figures: list[str] = field(default_factory=list)
    requests: list[RowRequest] = field(default_factory=list, init=False)
    # The tables that its suite describes.
    tables: tuple[Shape, ...] = field(default=(), init=False)

    def keeps_figure(self, name: str) -> bool:
        """Whether the figure of this `name` is published."""
        return any(fnmatchcase(name, pattern) for pattern in self.figures)

    def require(self, dataset: str, solver: str) -> None:
        """Raise InputError unless the suite runs `solver`, a SPEC or a label, on `dataset`."""
        on_dataset = [one for one in self.requests if one.dataset == dataset]
        if not any(one.is_named(solver) for one in on_dataset):
            hint = nearest(solver, [one.spec.text for one in on_dataset])
            raise InputError(f"{self.name}/suite.toml does not run {solver!r} on {dataset}{hint}")


@dataclass
class Comparison:
    """A claim that `solver` differs from `against` by a percentage between `above` and `below`.

    The instances of all `datasets` are pooled. `measure` is "cost", "time", or "samples": the mean
    sampled cost in the last iteration. With "samples" and no `against`, the solver's last iteration
    is compared with its first.
    """

    report: str
    datasets: list[str]
    solver: str
    against: str = ""
    measure: str = "cost"
    below: float | None = None
    above: float | None = None
    # The size of the smallest instance that counts, in nodes or operations.
    smallest: int = 0


@dataclass
class Finding:
    """A `claim`, which holds if all of its comparisons do. Pages list findings by `topic`."""

    topic: str
    claim: str
    comparisons: list[Comparison]
    # Whether the short list of verdicts has it.
    headline: bool = False


@dataclass
class Publication:
    """The content of a folder's publication.toml. Paths are relative to that `folder`."""

    folder: Path
    # Markdown files whose generated blocks are kept up to date.
    pages: list[Path]
    # The folder of the runs' files.
    runs: Path
    reports: dict[str, Report]
    findings: list[Finding]

    def report(self, name: str) -> Report:
        """The report of this `name`. Raises InputError."""
        if name not in self.reports:
            raise InputError(f"no report is named {name!r}; use one of {', '.join(self.reports)}")
        return self.reports[name]


def load_publication(folder: Path) -> Publication:
    """The checked publication in `folder`. No dataset or weights are read. Raises InputError."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{path}: no such file; run this in a checkout, or name the folder")
    with prefix_errors(path):
        raw = read_toml(path, "docs/publishing.md")
        try:
            publication = _publication(folder, **raw)
            _check_names(publication)
        except (TypeError, KeyError) as error:
            raise InputError(f"{error}; see docs/publishing.md for its keys") from None
    return publication


def _publication(
    folder: Path, pages: list[str], runs: str, report: list[Json], finding: Json = ()
) -> Publication:
    reports = [Report(**values) for values in report]
    for one in reports:
        path = folder / one.name / "suite.toml"
        suite = load_suite(path, {})
        one.requests, one.tables = _requests(suite, path), suite.tables
        if not (one.closed or all(request.limit for request in one.requests)):
            raise InputError(f"{one.name}/suite.toml: a part has no limit; give each one")
    findings = [
        Finding(**values | {"comparisons": [Comparison(**one) for one in values["comparisons"]]})
        for values in finding
    ]
    by_name = {one.name: one for one in reports}
    return Publication(folder, [folder / page for page in pages], folder / runs, by_name, findings)


def _requests(suite: Suite, path: Path) -> list[RowRequest]:
    requests = []
    for part in suite.parts:
        specs = {spec.text: spec for spec in (*filter(None, [part.reference]), *part.solvers)}
        for dataset in map(str, part.datasets):
            if not is_built_in(dataset) or part.rounding != "auto":
                raise InputError(
                    f"{path}: only named sets, as they are, can be published: {dataset}"
                )
            shared = part.budget, part.limit, part.seeds, part.sizes
            requests += [
                RowRequest(dataset, spec, spec == part.reference, *shared)
                for spec in specs.values()
            ]
    return requests


def _check_names(publication: Publication) -> None:
    """Refuse mistyped names, which would otherwise be shown as "not run"."""
    for one in (one for finding in publication.findings for one in finding.comparisons):
        if one.measure not in ("cost", "time", "samples"):
            raise InputError(f"measure must be cost, time or samples, not {one.measure!r}")
        if one.below is None and one.above is None:
            raise InputError(f"a comparison of {one.solver} claims nothing; give below or above")
        alone = one.measure == "samples" and not one.against
        for dataset in one.datasets:
            for solver in [one.solver] if alone else [one.solver, one.against]:
                publication.report(one.report).require(dataset, solver)
