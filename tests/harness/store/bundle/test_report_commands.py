from easbench.harness.store.bundle.report_commands import remember_report, report_commands


def test_keywords_become_flags_and_a_file_keeps_only_its_last_command(ada, tmp_path):
    folder, output = tmp_path / "out", ada / "paper/t.tex"
    folder.mkdir()
    remember_report([folder], {"format": "text", "only": ["a"]})
    assert not report_commands(folder)
    remember_report([folder], {"format": "latex", "output": output})
    for _ in "ab":
        remember_report([folder], {"format": "csv", "quoted": True, "cite": False, "by": None})
    flags = {"only": [f"{ada}/h.py", "b"], "rename": {"b": "B"}, "columns": ("obj", "gap")}
    remember_report([folder / "results.sqlite"], {"format": "latex", "output": output, **flags})
    first, second = report_commands(folder)
    assert first.flags == [("format", "csv"), ("quoted", None)]
    assert [pair for pair in second.flags if pair[0] != "output"] == [
        *(("columns", "obj,gap"), ("format", "latex"), ("only", "~/h.py"), ("only", "b")),
        ("rename", "b=B"),
    ]
    assert second.path("output", folder) == output
    assert "analyst" not in (folder / "reports.json").read_text()


def test_a_damaged_note_or_one_that_cannot_be_written_stops_no_report(tmp_path):
    (tmp_path / "reports.json").write_text('[{"flags": 3}]')
    remember_report([tmp_path], {"format": "csv"})
    assert len(report_commands(tmp_path)) == 1
    remember_report([tmp_path / "reports.json"], {"format": "csv"})
    assert len(report_commands(tmp_path)) == 1
