"""The figures in the guides, each drawn by the snippets of its own page."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from docs.generators.gallery import save_small

SNIPPET = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)
"""Its language, the name of the file that it is if any, and its text."""
_FIGURES = {
    "systems.md": {"phase-plane.png": "pair/phase_plane.png"},
    "control.md": {"control-plan.png": "planned/plan.png"},
    "bifurcations.md": {
        "study-phase-plane.png": "study/phase_plane.png",
        "study-bifurcations.png": "study/bifurcations.png",
        "study-regions.png": "map/regions.png",
        "study-basins.png": "quota/phase_plane.png",
    },
}


def draw_figures(docs: Path) -> None:
    for page, figures in _FIGURES.items():
        with tempfile.TemporaryDirectory() as scratch:
            _run_snippets((docs / page).read_text(encoding="utf-8"), Path(scratch))
            for name, made in figures.items():
                save_small(Path(scratch) / made, docs / "figures" / name)


def _run_snippets(page: str, folder: Path) -> None:
    program = ""
    for language, title, text in SNIPPET.findall(page):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "python":
            program += text
        elif language == "sh":
            for line in text.splitlines():
                command = [sys.executable, "-m", *shlex.split(line, comments=True)]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
    subprocess.run([sys.executable, "-c", program], cwd=folder, check=True, capture_output=True)
