"""A stored run stands while the user's files that it read are unchanged."""

import os
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from easbench.datasets import InputError
from easbench.harness import load, report, run
from easbench.harness.store.exchange.merging import merge_folders
from easbench.harness.store.reads import files_of
from easbench.harness.versions import sources

pytestmark = pytest.mark.slow
ADAPTER = """
import functools, glob, importlib, os, subprocess, sys
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
def answer(instance):
{body}
def solve(instance, run):
    return dict(solution=range(instance.size), message=str(answer(instance)))
"""


def write_adapter(folder, body):
    folder.mkdir(parents=True, exist_ok=True)
    body = textwrap.indent(textwrap.dedent(body), "    ")
    (folder / "mine.py").write_text(ADAPTER.format(body=body))
    return folder


@pytest.fixture
def runs(tmp_path, capsys, monkeypatch):
    """Runs these solvers on two instances, and gives how many runs it did and their messages."""
    monkeypatch.chdir(tmp_path)

    def call(*solvers, **flags):
        flags = {"datasets": "tsp5", "limit": 2, "jobs": 1, "out": "out"} | flags
        rows = run(**flags, solvers=solvers)
        (line,) = (one for one in capsys.readouterr().err.splitlines() if " to do, " in one)
        return int(line.split()[0]), "".join(rows.message)

    return call


def save(path, number):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, np.array([number]))
    elif path.suffix == ".safetensors":
        from safetensors.numpy import save_file

        save_file({"w": np.array([number])}, path)
    elif path.suffix == ".pt":
        import torch

        torch.save(number, path)
    else:
        path.write_text({".py": "X = {}", ".sh": "echo {}"}.get(path.suffix, "{}").format(number))


# By the way of reading: the file, and the body of a function that returns the number in it.
WAYS = {
    "exec": ("rule.py", "exec((HERE / 'rule.py').read_text(), found := {}); return found['X']"),
    "mmap": ("w.npy", "return np.load(HERE / 'w.npy', mmap_mode='r')[0]"),
    "writable mmap": ("w.npy", "return np.load(HERE / 'w.npy', mmap_mode='r+')[0]"),
    "safetensors": (
        "w.safetensors",
        "from safetensors.numpy import load_file; return load_file(HERE / 'w.safetensors')['w'][0]",
    ),
    "torch": ("w.pt", "import torch; return torch.load(HERE / 'w.pt')"),
    "beside a temporary file": (
        "w.txt",
        "import tempfile; tempfile.TemporaryFile(dir=HERE); return open(HERE / 'w.txt').read()",
    ),
    "working folder": ("../w.txt", "return open('w.txt').read()"),
    "sibling folder": (
        "../lib/far.py",
        "sys.path.append(f'{HERE}/../lib'); import far; return far.X",
    ),
    "fork": (
        "w.txt",
        "import multiprocessing as m\n"
        "with m.get_context('fork').Pool(1) as pool: return pool.apply((HERE / 'w.txt').read_text)",
    ),
    "python child": (
        "far.py",
        "words = [sys.executable, '-B', '-c', 'import far; print(far.X)']\n"
        "return int(subprocess.check_output(words, cwd=HERE))",
    ),
    "shell child": ("w.sh", "return int(subprocess.check_output(f'sh {HERE}/w.sh', shell=True))"),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_to_what_it_read_is_run_and_undoing_it_is_not(runs, tmp_path, way):
    name, body = WAYS[way]
    file = write_adapter(tmp_path / "a", body) / name
    save(file, 1)
    assert runs("a/mine.py") == (2, "11")
    save(file, 2)
    assert runs("a/mine.py") == (2, "22")
    save(file, 1)
    assert runs("a/mine.py") == (0, "11") and load("out").message.tolist() == ["1", "1"]


def test_its_own_environment_is_watched_too(runs, tmp_path, other_python):
    folder = write_adapter(tmp_path / "a", "import far; return far.X + np.load(HERE / 'w.npy')[0]")
    spec = f"a/mine.py:python={other_python}"
    for module, weight, expected in [(1, 1, 2), (1, 1, 0), (1, 2, 2), (2, 2, 2)]:
        save(folder / "far.py", module), save(folder / "w.npy", weight)
        assert runs(spec) == (expected, str(module + weight) * 2)


def test_a_compiled_module_never_hides_an_edit(runs, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    module = write_adapter(tmp_path / "a", "import far; return far.X") / "far.py"
    for number in (1, 2):
        save(module, number)
        # As for two edits within one second, which Python's own check cannot tell apart.
        os.utime(module, (1e9, 1e9))
        assert runs("a/mine.py") == (2, str(number) * 2)


ABSENCES = {
    "exists": ("w.txt", "return int((HERE / 'w.txt').exists())"),
    "open": ("w.txt", "try: return open(HERE / 'w.txt').read()\nexcept OSError: return 0"),
    "import": ("far.py", "try: import far; return 1\nexcept ImportError: return 0"),
    "glob": ("w.txt", "return len(glob.glob(f'{HERE}/*.txt'))"),
    "Path.glob": ("w.txt", "return len([*HERE.glob('*.txt')])"),
    "listdir": ("w.txt", "return int('w.txt' in os.listdir(HERE))"),
}


@pytest.mark.parametrize("way", ABSENCES)
def test_a_file_that_was_missing_and_now_exists_is_run(runs, tmp_path, way):
    name, body = ABSENCES[way]
    folder = write_adapter(tmp_path / "a", body)
    assert runs("a/mine.py") == (2, "00")
    if way != "listdir":
        save(folder / "notes.md", 1)
    assert runs("a/mine.py") == (0, "00")
    save(folder / name, 1)
    assert runs("a/mine.py") == (2, "11")


def test_runs_stand_that_ended_before_a_file_was_first_read_and_no_later_ones(runs, tmp_path):
    body = """
        if instance.name == "1": sys.kept = open(HERE / "w.txt").read()
        return getattr(sys, "kept", 0)
    """
    save(file := write_adapter(tmp_path / "a", body) / "w.txt", 1)
    assert runs("a/mine.py", limit=3) == (3, "011")
    save(file, 2)
    assert runs("a/mine.py", limit=3) == (2, "022")


def test_one_options_file_is_not_held_against_another(runs, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def solve(instance, run, k=0):\n"
        "    return dict(solution=range(5), message=open(f'{k}.txt').read())"
    )
    save(tmp_path / "0.txt", 1), save(tmp_path / "1.txt", 2)
    assert runs("mine.py", "mine.py:k=1") == (4, "1122")
    save(tmp_path / "0.txt", 3)
    assert runs("mine.py", "mine.py:k=1") == (2, "3322")


OUTPUTS = {
    "log": "print(instance.name, file=open(HERE / 'w.txt', 'a'))",
    "counter": "file = HERE / 'w.txt'; file.write_text(file.read_text() + '1')",
    "replaced": "open(HERE / 'w.txt').read(); (new := HERE / instance.name).touch()\n"
    "new.replace(HERE / 'w.txt')",
    "updated": "with open(HERE / 'w.txt', 'r+') as file: file.write(file.read())",
    "by a program": "os.system(f'cd {HERE}; echo $$ >w$NONE.txt'); open(HERE / 'w.txt').read()",
    "folder": "(HERE / 'logs2').mkdir(exist_ok=True); os.listdir(HERE / 'logs2')\n"
    "(HERE / 'logs2' / instance.name).touch()",
}


@pytest.mark.parametrize("way", OUTPUTS)
def test_what_it_writes_does_not_count(runs, tmp_path, way):
    save(write_adapter(tmp_path / "a", OUTPUTS[way]) / "w.txt", 1)
    assert runs("a/mine.py", limit=4, jobs=2)[0] == 4
    assert runs("a/mine.py", limit=5)[0] == 1
    assert runs("a/mine.py", limit=5)[0] == 0


def test_an_option_that_names_its_log_does_not_count(runs):
    Path("mine.py").write_text(
        "def solve(instance, run, log=''):\n    print(1, file=open(log, 'a')); return range(5)"
    )
    assert [runs("mine.py:log=run.log", limit=limit)[0] for limit in (1, 2, 2)] == [1, 1, 0]


def test_a_large_file_is_not_read_again_by_a_later_command(tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path / "cache"))
    with (file := tmp_path / "w.pt").open("wb") as opened:
        opened.truncate(2**27)
    first = sources.digest_of(file)
    sources._digest_of.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(sources, "file_digest", pytest.fail)
        assert sources.digest_of(file) == first
    with file.open("r+b") as opened:
        opened.write(b"x")
    assert sources.digest_of(file) != first


def test_a_file_that_is_edited_during_the_run_stops_only_its_solver(runs, tmp_path):
    body = """
        if instance.name == "1":
            open(HERE / "go", "w").close()
            while open(HERE / "w.txt").read() != "2": pass
        return open(HERE / "w.txt").read()
    """
    save(file := write_adapter(tmp_path / "a", body) / "w.txt", 1)
    edit = "import os, time\nwhile not os.path.exists('a/go'): time.sleep(0.01)\n"
    editor = subprocess.Popen([sys.executable, "-c", f"{edit}open('{file}', 'w').write('2')"])
    with editor, pytest.raises(InputError, match=r"w\.txt: changed during the run"):
        runs("a/mine.py", "insertion", limit=3)
    assert load("out").solver.tolist() == ["a/mine.py", *["insertion"] * 3]


def test_a_start_and_a_policy_are_watched(runs, tmp_path):
    write_adapter(tmp_path / "a", "sys.path.append(f'{HERE}/lib'); import far")
    (tmp_path / "next.py").write_text("def solve(instance, run): return run.start")
    policy = (Path(__file__).parents[3] / "docs/examples/policy.py").read_text()
    loading = "import importlib\nWIDTH = 16 * importlib.import_module('sizes').X"
    (tmp_path / "policy.py").write_text(policy.replace("WIDTH = 32", loading))
    for spec, name in (
        ("next.py:start=a/mine.py", "a/lib/far.py"),
        ("greedy:policy=policy.py", "sizes.py"),
    ):
        for number, expected in (1, 2), (1, 0), (2, 2):
            save(tmp_path / name, number)
            assert runs(spec)[0] == expected


def test_equal_adapters_in_two_checkouts_each_run_their_own_model(runs, tmp_path):
    for number, name in enumerate("ab"):
        folder = write_adapter(tmp_path / name, "return importlib.import_module('model').X")
        (folder / "mine.py").write_text((folder / "mine.py").read_text().replace("HERE =", "#"))
        save(folder / "model.py", number)
    assert runs("a/mine.py", "b/mine.py") == (4, "0011")
    assert runs("b/mine.py", "a/mine.py") == (0, "1100")
    assert runs("a/mine.py", out="other") == (2, "00")
    assert runs("b/mine.py", out="other") == (2, "11")


def test_a_moved_project_resumes_and_a_copy_still_watches_the_original(runs, tmp_path):
    save(write_adapter(tmp_path / "a", "return open(HERE / 'w.txt').read()") / "w.txt", 1)
    runs("a/mine.py", out="a/out")
    (tmp_path / "deep").mkdir()
    shutil.move(tmp_path / "a", moved := tmp_path / "deep/b")
    assert runs("deep/b/mine.py", out=moved / "out") == (0, "11")
    with closing(sqlite3.connect(moved / "out/results.sqlite")) as store:
        files = {one.path: one[2:] for one in files_of(store, moved / "out", 1)}
    assert files == {moved / "mine.py": (True, True), moved / "w.txt": (False, True)}
    assert bytes(tmp_path) not in (moved / "out/results.sqlite").read_bytes()
    write_adapter(moved, f"return open('{moved}/w.txt').read()")
    runs("deep/b/mine.py")
    shutil.copytree(moved, tmp_path / "c")
    save(moved / "w.txt", 2)
    assert runs("c/mine.py") == (2, "22")


def test_no_home_folder_is_stored_and_a_file_there_is_watched(runs, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "carol-home"))
    save(home / "w.txt", 1)
    write_adapter(tmp_path / "a", "return Path('~/w.txt').expanduser().read_text()")
    assert [runs("a/mine.py")[0] for _ in range(2)] == [2, 0]
    assert b"carol" not in Path("out/results.sqlite").read_bytes()
    save(home / "w.txt", 2)
    assert runs("a/mine.py") == (2, "22")


def test_shards_merge_only_if_they_read_the_same(runs, tmp_path):
    body = "return open(HERE / 'w.txt').read() + open(HERE / f'{instance.name}.txt').read()"
    folder = write_adapter(tmp_path / "a", body)
    for name in ("w", "0", "1"):
        save(folder / f"{name}.txt", 1)
    runs("a/mine.py", shard="0/2", out="first")
    runs("a/mine.py", shard="1/2", out="second")
    save(folder / "w.txt", 2)
    runs("a/mine.py", shard="1/2", out="edited")
    with pytest.raises(InputError, match="with other code, options or files"):
        merge_folders([Path("first"), Path("edited")], Path("out"))
    assert merge_folders([Path("first"), Path("second")], Path("out")) == 2
    assert runs("a/mine.py", out="out") == (2, "2121")
    save(folder / "w.txt", 1)
    assert runs("a/mine.py", out="out") == (0, "1111")


def test_a_functions_label_redoes_nothing(runs, tmp_path):
    for label, expected in ("One", 2), ("Two", 0):
        Path("mine.py").write_text(f"label = {label!r}\ndef solve(instance, run): return range(5)")
        assert runs("mine.py")[0] == expected and label in report("out")


def test_our_own_solvers_read_nothing_of_the_users(runs, query):
    runs("insertion", "pyvrp:iterations=1", "greedy", limit=1)
    assert query(Path("out"), "SELECT name FROM reads") == []
