import pytest

from easbench.harness import report, run

pytestmark = pytest.mark.slow
PAPERS = """
from easbench.solvers import Paper
papers = (
    Paper(("Émile Un", "Deux, Zoë"), "Tours & {more", "A Journal", 2001),
    Paper(("Another",), "On routes", problems=("cvrp",)),
)
"""


def test_a_report_lists_each_paper_once_for_the_problems_that_ran(adapter, boxes, tmp_path):
    solvers = [adapter("return tour", name, PAPERS) for name in ("one", "two")]
    run(datasets=boxes, solvers=[*solvers, "clarke-wright"], out=tmp_path)
    assert "Papers to cite" not in report(tmp_path)
    assert report(tmp_path, cite=True).endswith(
        "Papers to cite\nÉmile Un and Zoë Deux (2001). Tours & {more. A Journal. For one, two.\n"
    )
    assert report(tmp_path, format="bibtex").splitlines() == [
        "@misc{un2001tours,",
        r"  author = {\'{E}mile Un and Deux, Zo\"{e}},",
        r"  title = {{Tours \& (more}},",
        "  howpublished = {A Journal},",
        "  year = {2001},",
        "}",
    ]
