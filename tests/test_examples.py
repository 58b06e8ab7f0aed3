import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from example_figures import FIGURES
from nbclient import NotebookClient

from harvestode.cli.shipped import examples_folder, list_examples

NAMES = [example["name"] for example in list_examples()]


def test_every_scenario_is_listed():
    folder = examples_folder()
    scenarios = {
        p.relative_to(folder).as_posix() for p in folder.rglob("*.toml") if p.stem != "pyproject"
    }
    assert scenarios | FIGURES.keys() <= set(NAMES)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in NAMES if name.endswith(".ipynb")])
def test_notebook_runs_and_displays_formulas(tmp_path, name):
    notebook = nbformat.read(examples_folder() / name, 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any(r"\frac{r K}{4}" in data.get("text/html", "") for data in shown)


def number_after(phrase, text):
    found = re.search(rf"{re.escape(phrase)} +(-?\d[\d,]*(\.\d+)?(e[-+]\d+)?)", text)
    return found and float(found[1].replace(",", ""))


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith(".ipynb")])
def test_commands_in_the_header_work(cli, monkeypatch, name):
    assert cli("examples", name).status == 0
    lines = Path(name).read_text().splitlines()
    commands = [line[4:] for line in lines if line.startswith("# $ ")]
    assert commands
    monkeypatch.chdir(Path(name).parent)
    figures = FIGURES[name]() if name in FIGURES else [{}] * len(commands)
    for command, expected in zip(commands, figures, strict=True):
        program, *arguments = shlex.split(command, comments=True)
        if program == "python":
            runpy.run_path(arguments[0], run_name="__main__")
            plt.close("all")
            assert Path(arguments[0]).with_suffix(".png").exists()
        else:
            result = cli(*arguments)
            assert result.status == (1 if "# refuted" in command else 0), result.err
            assert result.out and not re.search(r"\b(nan|inf)\b", result.out)
            assert {phrase: number_after(phrase, result.out) for phrase in expected} == expected


def test_copying_keeps_a_changed_file(cli):
    cli("examples", "salmon")
    Path("salmon/ricker.toml").write_text("mine")
    assert cli("examples", "salmon").status == 2
    assert Path("salmon/ricker.toml").read_text() == "mine"
