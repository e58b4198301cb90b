import re
from pathlib import Path

import pytest

from easbench.datasets import InputError
from easbench.harness import run
from easbench.harness.commands.publishing import publish
from easbench.harness.publishing.manifest import load_publication
from easbench.harness.publishing.remake import remake

PUBLISHED = Path(__file__).parents[3] / "results" / "published"


@pytest.mark.slow
def test_every_published_table_figure_and_page_matches_the_stored_runs():
    assert remake(load_publication(PUBLISHED), write=False) == [], "run `easbench publish`"


def test_every_file_that_a_published_page_links_to_exists():
    for page in load_publication(PUBLISHED).pages:
        links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
        assert links and [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
def test_a_check_finds_each_file_that_further_runs_outdate(publication, swapper, tmp_path):
    def stale():
        found = remake(load_publication(publication), write=False)
        return {path.name for path in found if path.parent.name != "tsp100"}

    manifest = publication / "publication.toml"
    manifest.write_text(manifest.read_text() + 'figures = ["*-frontier"]')
    publish(publication, run=True, limit=2)
    publish(publication)
    assert not stale()
    assert "Incomplete: 4 of 8" in (publication / "main" / "tables.md").read_text()
    publish(publication, run=True)
    assert publish(publication, check=True) == 1
    assert stale() >= {"page.md", "tables.md", "tables.tex", "plotted.txt", "tsp100-frontier.png"}
    publish(publication)
    gap = run(datasets="tsp100", limit=4, solvers=swapper, out=tmp_path).gap_percent.mean()
    assert f"-->{gap:.3f}%<!--" in (publication / "page.md").read_text() and not stale()


def test_published_job_shops_keep_their_shapes(publication, public_data, tmp_path, monkeypatch):
    monkeypatch.setenv("EASBENCH_MIRROR", (public_data / "mirror").resolve().as_uri())
    monkeypatch.setenv("EASBENCH_CACHE", str(tmp_path))
    (publication / "page.md").write_text("")
    (publication / "main" / "suite.toml").write_text(
        'datasets = "taillard"\nlimit = 11\nsolvers = "mwkr"\n[[table]]\nby = "shape"'
    )
    publish(publication, run=True)
    publish(publication)
    table = (publication / "main" / "tables.md").read_text()
    assert "| 15x15 | 10 |" in table and "| 20x15 | 1 |" in table


@pytest.mark.parametrize(
    ("file", "added", "cause"),
    [
        ("page.md", "\nWe are 0.3% ahead.", "line 2 states 0.3% outside a generated block"),
        ("page.md", "\n```console\n1.5%\n```\n0.3%", "line 5 states 0.3% outside"),
        ("page.md", "<!-- published: contents -->", "has no end"),
        ("page.md", "<!-- published: summary none --><!-- end -->", "unknown block"),
        ("page.md", "<!-- published: gap main tsp100 lkh --><!-- end -->", "does not run 'lkh'"),
        ("publication.toml", "colour = 1", "colour"),
        ("main/suite.toml", '\n[[part]]\ndatasets = "mine.csv"', "only named sets"),
    ],
)
def test_a_mistake_in_a_publication_is_refused_with_its_cause(publication, file, added, cause):
    (publication / file).write_text((publication / file).read_text() + added)
    with pytest.raises(InputError, match=cause):
        publish(publication)
