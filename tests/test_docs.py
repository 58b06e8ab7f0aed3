import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import harvestode as ho
from docs.generators.figures import SNIPPET
from docs.generators.gallery import gallery_page
from docs.generators.reference import reference_page
from docs.generators.results import results_page
from harvestode import limits

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search("```(sh|python)", page.read_text())
]


@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_snippet_runs(cli, page):
    namespace = {"__name__": "snippet"}
    sys.modules["snippet"] = sys.modules[__name__]
    for language, title, text in SNIPPET.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(text, namespace)
            plt.close("all")
        elif language == "toml":
            ho.Scenario.from_dict(
                {"model": {"name": "logistic", "r": 1, "K": 1}} | tomllib.loads(text)
            )
        elif language == "sh":
            for program, *arguments in (
                shlex.split(line, comments=True) for line in text.splitlines()
            ):
                if program == "make":
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
                else:
                    result = cli(*arguments)
                    assert (program, result.status) == ("harvestode", 0), result.err


def test_generated_pages_are_current():
    assert (ROOT / "docs/reference.md").read_text() == reference_page(), "run make docs"
    assert (ROOT / "docs/results.md").read_text() == results_page(), "run make docs"
    assert (ROOT / "docs/gallery.md").read_text() == gallery_page(), "run make docs"


def test_every_limit_is_stated():
    page = (ROOT / "docs/limits.md").read_text()
    assert [
        name for name, value in vars(limits).items() if name.isupper() and f"{value:,}" not in page
    ] == []


def test_site_builds_with_its_links_and_equations(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    page = (tmp_path / "continuous.html").read_text()
    assert "<mfrac>" in page
    assert "arithmatex" not in page
