import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from easbench.harness.store import anonymity
from easbench.harness.store.anonymity import anonymous


@pytest.fixture(autouse=True, scope="module")
def ada():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", "/home/A Lovelace")
        patch.setenv("LOGNAME", "ada")
        yield


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("No such file: '/home/ada/net.pt'", "No such file: '.../net.pt'"),
        ("cwd=/scratch/ada/job/, or file:///home/ada/x", "cwd=.../job, or file://.../x"),
        ("PATH=/home/ada/bin:/home/ada/tools", "PATH=.../bin:.../tools"),
        ("see /data/typed.pt.", "see /data/typed.pt."),
        ("https://example.org/a/b, 3/4, a / b, ./x/y, ~/z and km/h", None),
        ("read /lab/x.txt at 3 MB/s", "read .../x.txt at 3 MB/s"),
        ("\x1b[1;31m/lab/secret/x.py\x1b[0m", "\x1b[1;31m.../x.py\x1b[0m"),
        (r"'one\n/lab/secret/x.py'", r"'one\n.../x.py'"),
        ("gcc -I/lab/secret/include", "gcc -I.../include"),
        ("in /lab/My Projects/secret/x.py now", "in .../x.py now"),
        ('File "/lab/v1.2 of the 3 drafts/secret/x.py", line 3', 'File ".../x.py", line 3'),
        ("from /home/A Lovelace/secret/x.py", "from .../x.py"),
        ("HOME=/home/A Lovelace now", "HOME=~ now"),
        ("\x1b[32mada\x1b[0m <ada@lab> ada_1", "\x1b[32m<user>\x1b[0m <<user>@lab> <user>_1"),
        ("/scratch/ada/typed.pt", "/scratch/<user>/typed.pt"),
        ("adam adapts in canada, 0ada7", None),
    ],
)
def test_a_solver_s_text_loses_its_folders_and_names(text, expected):
    typed = "mine.py:weights=/data/typed.pt,table=/scratch/ada/typed.pt"
    assert anonymous({"a": [text, 1]}, typed) == {"a": [expected or text, 1]}


def test_a_folder_that_exists_is_cut_whatever_its_spaces(tmp_path):
    (folder := tmp_path / "v1.2 of 3 drafts").mkdir()
    assert anonymous(f"wrote {folder}/secret/x.py at 3 MB/s") == "wrote .../x.py at 3 MB/s"


def test_keys_are_cleaned_and_no_value_is_lost():
    details = {"/lab/a/w.pt": 1, "/lab/b/w.pt": 2, "by_ada": {"ada": 3}}
    assert anonymous(details) == {".../w.pt": 1, ".../w.pt (2)": 2, "by_<user>": {"<user>": 3}}


@given(st.lists(st.sampled_from(["ada", "ada_1", "adam", "a b", "x.py", "home"]), min_size=1))
def test_a_stored_path_has_no_name_and_leads_back_to_its_file(parts):
    for root in ("/home/A Lovelace", "/scratch", "data"):
        path = "/".join([root, *parts])
        stored = anonymity.without_names(path)
        assert not anonymity.find_name(stored)
        assert anonymity.without_names(stored) == stored
        assert anonymity.with_names(stored) == path


def test_a_user_whose_name_is_in_a_key_of_the_format_does_not_damage_it(monkeypatch):
    monkeypatch.setenv("LOGNAME", "per")
    text = json.dumps({"seconds_per_n": 1, "../per/x.py": "by\nper"})
    cleaned = {"seconds_per_n": 1, "../<user>/x.py": "by\n<user>"}
    assert json.loads(anonymity.json_without_names(text)) == cleaned


def test_a_shared_account_s_name_stays_an_ordinary_word(monkeypatch):
    monkeypatch.setenv("LOGNAME", "root")
    monkeypatch.setenv("HOME", "/root")
    spec = "/root/a.py:root=/data/root/x"
    assert anonymity.without_names(spec) == "~/a.py:root=/data/root/x"
