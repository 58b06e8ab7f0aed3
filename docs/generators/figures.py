"""The manual's figures: the demo's, and those that the snippets of a page draw for it."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from docs.generators.gallery import save_small
from docs.generators.screenshot import photograph_explorer

SNIPPET = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
"""Its language, the name of the file that it is if any, and its text."""
DEMO = Path(__file__).resolve().parents[2] / "examples/demo/tipping_point.py"
FIGURES = {
    "course/growth.md": {"course-balance.png": "quota/balance.png"},
    "course/msy.md": {"course-yield.png": "rate/yield.png"},
    "course/tipping-points.md": {
        "course-fold.png": "quota/bifurcations.png",
        "course-collapse.png": "collapse.png",
    },
    "course/bad-years.md": {"course-futures.png": "rules/stock.png"},
    "course/seasons.md": {"course-season.png": "season/run.png"},
    "course/two-species.md": {
        "course-phase-plane.png": "pair/phase_plane.png",
        "course-two-species.png": "pair/bifurcations.png",
    },
    "course/optimal-control.md": {"course-plan.png": "plan/plan.png"},
    "continuous.md": {"hockey-stick.png": "rule/balance.png"},
    "analysis.md": {"analysis-balance.png": "analysis/balance.png"},
    "comparing.md": {"comparison.png": "compared/stock.png"},
    "sweeps.md": {"sweep-map.png": "map/sweep.png"},
    "tuning.md": {"tuning.png": "tuned/optimum.png"},
    "tutorial.md": {"tutorial-kobe.png": "fitted/kobe.png"},
    "systems.md": {"phase-plane.png": "pair/phase_plane.png"},
    "control.md": {"control-plan.png": "planned/plan.png"},
    "state-space.md": {
        f"assessment-{x}.png": f"fitted/{x}.png" for x in ("fit", "priors", "diagnostics")
    },
    "bifurcations.md": {
        "study-phase-plane.png": "study/phase_plane.png",
        "study-bifurcations.png": "study/bifurcations.png",
        "study-regions.png": "map/regions.png",
        "study-basins.png": "quota/phase_plane.png",
    },
}
"""By page: each figure's name in docs/figures, and the file that the page's snippets write."""


def commands(language: str, text: str) -> list[tuple[list[str], str]]:
    """Each command of a snippet, with the output that is shown for it.

    In `sh` every line is a command. In `console` a command follows "$ ", and the lines below it
    are its output. Output that comes before any command has an empty one.
    """
    if language == "sh":
        return [(shlex.split(line, comments=True), "") for line in text.splitlines()]
    if language != "console":
        return []
    continued, *parts = re.split(r"^\$ (.*)\n", text, flags=re.M)
    found: list[tuple[list[str], str]] = [([], continued)] if continued else []
    for line, shown in zip(parts[::2], parts[1::2], strict=True):
        found.append((shlex.split(line, comments=True), shown))
    return found


def draw_figures(docs: Path) -> None:
    draw_demo(docs)
    photograph_explorer(docs / "figures/explorer.png")
    for page in FIGURES:
        draw_page(docs, page)


def draw_demo(docs: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _python([str(DEMO)], Path(scratch))
        shutil.copyfile(Path(scratch) / f"{DEMO.stem}.png", docs / "figures/demo.png")


def draw_page(docs: Path, page: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _run_snippets((docs / page).read_text(encoding="utf-8"), Path(scratch))
        for name, made in FIGURES[page].items():
            save_small(Path(scratch) / made, docs / "figures" / name)


def _run_snippets(page: str, folder: Path) -> None:
    program = ""
    for language, title, text in SNIPPET.findall(page):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "python":
            program += text
        for command, _ in commands(language, text):
            if "--out" in command or "examples" in command:  # No other writes a file.
                _python(["-m", *command], folder)
    _python(["-c", program], folder)


def _python(arguments: list[str], folder: Path) -> None:
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
