from easbench.solvers.adapters.outlines import outline_of


def test_a_default_is_known_only_if_its_name_was_given_the_whole_constant(tmp_path):
    (path := tmp_path / "mine.py").write_text(
        "K = 3\nLOW, HIGH = 1, 2\ndef solve(instance, run, k=K, low=LOW): pass"
    )
    assert outline_of(path).solve.__defaults__ == (3, ...)
