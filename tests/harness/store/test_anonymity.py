import pytest

from easbench.harness.store.anonymity import anonymous


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("No such file: '/home/ada/net.pt'", "No such file: '.../net.pt'"),
        ("cwd=/scratch/ada/job/, or file:///home/ada/x", "cwd=.../job, or file://.../x"),
        ("PATH=/home/ada/bin:/home/ada/tools", "PATH=.../bin:.../tools"),
        ("see /data/typed.pt.", "see /data/typed.pt."),
        ("https://example.org/a/b, 3/4, a / b, ./x/y, ~/z and km/h", None),
    ],
)
def test_only_absolute_paths_that_were_not_typed_are_cut(text, expected):
    assert anonymous({"a": [text, 1]}, "mine.py:weights=/data/typed.pt") == {
        "a": [expected or text, 1]
    }
