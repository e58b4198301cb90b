import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess

import pytest

from easbench.datasets import TSP, Dataset
from easbench.harness import load, report, run
from easbench.harness.reports.writers.export import as_csv
from easbench.harness.reports.writers.latex import escaped

pytestmark = pytest.mark.slow
NAME = r"=1+1 R&D_50% <b>#1 $\input{x}$ | [é→]"

# The objectives in the first table, before and after each of three clicks on their heading.
CLICKS = """
const table = document.querySelector("table");
const heading = [...table.tHead.lastElementChild.cells].find((one) => one.textContent === "Obj.");
const values = () => [...table.querySelectorAll(`tbody td:nth-child(${heading.cellIndex + 1})`)]
  .filter((cell) => cell.dataset.value).map((cell) => Number(cell.dataset.value));
seen.textContent = JSON.stringify([0, 1, 2, 3].map((n) => (n && heading.click(), values())));
"""


@pytest.fixture(scope="module")
def hostile(tmp_path_factory, boxes):
    folder = tmp_path_factory.mktemp("hostile")
    dataset = Dataset(NAME, [TSP(name=NAME, coordinates=boxes.instances[0].coordinates)])
    solvers = [f"insertion:label={NAME}", "spt:label=_[x]", "clarke-wright:label=*"]
    run(
        datasets=[dataset, "cvrp100", "jssp3x3"],
        solvers=solvers,
        reference="nearest-neighbour",
        limit=1,
        out=folder,
    )
    return folder


def test_names_stay_text_in_csv_markdown_and_text(summary, hostile):
    assert NAME in report(hostile) and f"'{NAME}" in summary(hostile)
    assert f"'{NAME}" in as_csv(load(hostile)) and NAME in set(load(hostile).instance)
    assert r"=1+1 R&amp;D\_50% &lt;b&gt;\#1 \$\\input{x}\$ \| \[é→\]" in report(
        hostile, format="markdown"
    )


@pytest.mark.parametrize("by", [None, "instance"])
def test_new_titles_stay_text(hostile, by):
    title = r"@SUM(1) <i>\bye{%"
    flags = {"rename": {"insertion": title}, "group": {"insertion": title}, "caption": title}
    text = report(hostile, fragment=True, by=by, **flags)
    assert escaped(title) in text and r"\bye" not in text
    page = report(hostile, format="html", by=by, **flags)
    assert "<i>" not in page and title in html.unescape(page)
    assert not re.search('(^|,)"?[@=]', report(hostile, format="csv", by=by, **flags), re.M)


def test_the_latex_compiles_as_it_is(hostile, tmp_path):
    assert escaped("a--b_é→<") == r"a-{}-b\_\'{e}(U+2192)\textless{}"
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    (tmp_path / "t.tex").write_text(report(hostile, format="latex", quoted=True, statistics=True))
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert log.returncode == 0 and b"Overfull" not in log.stdout, log.stdout[-900:]


def test_the_html_is_self_contained_and_opens_without_a_console_error(hostile, tmp_path):
    page = report(hostile, format="html", datasets=["cvrp100", NAME, "jssp3x3"])
    assert "<b>" not in page and NAME in html.unescape(page)
    assert page.count("<img") >= 5 and not re.search(r'(src|href)="(?!data:|#)', page)
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs chromium")
    allowed = base64.b64encode(hashlib.sha256(CLICKS.encode()).digest()).decode()
    page = page.replace("script-src", f"script-src 'sha256-{allowed}'")
    (tmp_path / "r.html").write_text(f'{page}<pre id="seen"></pre><script>{CLICKS}</script>')
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    )
    flags += "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    arguments = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path}/profile",
        (tmp_path / "r.html").as_uri(),
    ]
    shown = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert "CONSOLE" not in shown.stderr and "Statistics on" in shown.stdout
    first, rising, falling, last = json.loads(re.search('<pre id="seen">(.*?)<', shown.stdout)[1])
    assert len(set(first)) > 1 and rising == sorted(first) == falling[::-1] and last == first
