from easbench.harness.reports.data.quoted import quotes_for
from easbench.harness.reports.writers.export import _quoted_row


def test_a_time_that_the_paper_gives_for_each_instance_is_exported_for_the_whole_set():
    (quote,) = (one for one in quotes_for("xe1") if one.method == "POMO Sampling")
    assert (quote.time, int(quote.instances)) == ("0.9M each", 20)
    assert _quoted_row(quote)["seconds"] == 1080
