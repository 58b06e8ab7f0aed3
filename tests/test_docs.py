import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import harvestode as ho
from docs.generators.figures import DEMO, FIGURES, SNIPPET, commands
from docs.generators.gallery import gallery_page
from docs.generators.reference import reference_page
from docs.generators.results import results_page
from harvestode import limits

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(DOCS.rglob("*.md")))
    if re.search("```(sh|console|python)", page.read_text())
]


def is_excerpt(shown, printed):
    """Whole lines, in order and unbroken, but where a line of "..." stands for any others."""
    pattern = "".join(
        r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line.rstrip()) + r" *\n"
        for line in shown.splitlines()
    )
    return re.fullmatch(pattern, printed) is not None


@pytest.mark.parametrize(
    ("shown", "matches"),
    [
        ("a\nb 1.5\nc\n", True),
        ("a\n...\n", True),
        ("...\nb 1.5\n...\n", True),
        ("a\nb 1.5\n", False),
        ("a\nc\n", False),
        ("...\nb 1\n...\n", False),
        ("...\nc\n...\na\n...\n", False),
    ],
)
def test_shown_output_must_be_what_is_printed(shown, matches):
    assert is_excerpt(shown, "a\nb 1.5\nc\n") == matches


@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix().removeprefix("docs/")
)
@pytest.mark.long
def test_every_snippet_runs_and_prints_what_is_shown(cli, page):
    namespace = {"__name__": "snippet"}
    sys.modules["snippet"] = sys.modules[__name__]
    printed = ""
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
        for command, shown in commands(language, text):
            if command[:1] == ["make"]:
                assert f"\n{command[1]}:" in (ROOT / "Makefile").read_text()
                printed = ""
            elif command:
                result = cli(*command[1:])
                status = 1 if "Refuted: " in shown else 0
                assert (command[0], result.status) == ("harvestode", status), result.err
                printed = result.out
            if shown:
                assert is_excerpt(shown, printed), f"shown:\n{shown}\nprinted:\n{printed}"
    for made in FIGURES.get(page.as_posix().removeprefix(f"{DOCS.as_posix()}/"), {}).values():
        assert Path(made).exists()


def test_the_demo_is_the_readmes_scenario():
    readme = (ROOT / "README.md").read_text()
    scenario = re.search(r'title="fishery.toml"\n(.*?)```', readme, re.S)[1]
    typed = re.search(r'SCENARIO = """\\\n(.*?)"""', DEMO.read_text(), re.S)[1]
    assert tomllib.loads(scenario) == tomllib.loads(typed)
    assert DEMO.relative_to(ROOT).as_posix() in (ROOT / "Makefile").read_text()


def test_every_figure_has_a_generator():
    drawn = {
        "demo.png",
        "explorer.png",
        *(name for figures in FIGURES.values() for name in figures),
    }
    assert {path.name for path in (DOCS / "figures").iterdir()} == drawn


def test_generated_pages_are_current():
    assert (ROOT / "docs/reference.md").read_text() == reference_page(), "run make docs"
    assert (ROOT / "docs/results.md").read_text() == results_page(), "run make docs"
    assert (ROOT / "docs/gallery.md").read_text() == gallery_page(), "run make docs"


def test_every_limit_is_stated():
    page = (ROOT / "docs/limits.md").read_text()
    assert [
        name for name, value in vars(limits).items() if name.isupper() and f"{value:,}" not in page
    ] == []


@pytest.mark.long
def test_site_builds_with_its_links_and_equations(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    page = (tmp_path / "continuous.html").read_text()
    assert "<mfrac>" in page
    assert "arithmatex" not in page
