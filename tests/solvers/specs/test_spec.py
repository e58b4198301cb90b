import shutil
import sys
from pathlib import Path

import pytest

from easbench.datasets import InputError
from easbench.solvers.budgets import TimeLimit
from easbench.solvers.specs import discovery
from easbench.solvers.specs.spec import parse_spec, spec_text, split_spec

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "docs" / "examples" / "sweep.py"


def test_options_are_typed_and_common_keys_set_apart():
    spec = parse_spec("eas-lay:lr=4e-3, lambda=0,rollouts=10,time-limit=2,label=a, b: c")
    assert spec.options == {"lr": 0.004, "lambda_": 0.0, "rollouts": 10}
    assert spec.common == {"time_limit": TimeLimit(2.0), "label": "a, b: c"}


def test_any_annotated_attribute_is_an_option_but_the_declarations(adapter):
    path = adapter("pass", extra="warm_start: int = 0\nlabel: str = 'Mine'")
    spec = parse_spec(f"{path}:warm_start=2,label=Other")
    assert spec.options == {"warm_start": 2} and spec.common == {"label": "Other"}


def test_a_value_that_looks_like_more_options_is_quoted():
    values = {"template": "run a,b=c", "label": "x"}
    assert split_spec(spec_text("command", values)) == ("command", values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("eas-lya", "did you mean eas-lay"),
        ("eas-lay:lambada=1", "did you mean lambda"),
        ("eas-lay:lr=fast", "must be a number"),
        ("eas-lay:lr=nan", "must be a number"),
        ("eas-lay:lr=-1", "must be from 0"),
        ("eas-lay:lr=1,lr=2", "given twice"),
        ("eas-lay:lr", "key=value"),
        ("eas-lay:engine=gpu", "one of auto, torch, compiled, fused"),
        ("lkh:trials=1.5", "whole number"),
        ("lkh:time_limit=0", "above 0"),
        ("lkh:iterations=0", "above 0"),
        ("lkh:passmark=0", "SCORE/REFERENCE"),
        ("command:template=true", "{instance}"),
        ("absent.py", "cannot read it"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError) as error:
        parse_spec(text)
    assert message in str(error.value)


@pytest.mark.slow
def test_the_guide_shows_the_example_and_it_passes_the_contract(cli):
    assert EXAMPLE.read_text() in (ROOT / "docs" / "adding-a-solver.md").read_text()
    assert cli("test-solver", f"{EXAMPLE}:shift=0.1").stdout.endswith(" 0 failed\n")


@pytest.mark.slow
def test_a_solver_published_through_an_entry_point_runs(cli, tmp_path):
    info = tmp_path / "site" / "theirs-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[easbench.solvers]\nsweep = theirs:Sweep\nbad = absent:X\n"
    )
    shutil.copy(EXAMPLE, info.parent / "theirs.py")
    env = {"PYTHONPATH": str(info.parent)}
    assert (
        "sweep"
        in cli("run", "--dataset", "tsp9", "--limit", 1, "--solver", "sweep", env=env).stdout
    )
    assert "could not load absent:X" in cli("list", "solvers", env=env).stderr


def test_a_file_dropped_into_the_package_is_found_and_a_broken_one_is_named(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "dropped.py")
    (tmp_path / "broken.py").write_text("raise SystemExit('no licence')")
    monkeypatch.setattr(discovery, "_ROOT", tmp_path)
    monkeypatch.setattr(sys.modules["easbench.solvers"], "__path__", [str(tmp_path)])
    solvers, faults = discovery.catalogue.__wrapped__()
    assert list(solvers) == ["sweep"]
    assert "broken.py: SystemExit: no licence" in faults[0]
