import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from cases import SCENARIO, close, logistic

import harvestode as ho
from harvestode.output.files import whole_file
from harvestode.output.saving import csv_bytes
from harvestode.output.words import with_error


@pytest.mark.parametrize(("kind", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_out_reproduces_the_run(cli, kind, mark):
    Path("s.toml").write_text("title = '$\\\\broken{ costs $5'\n" + SCENARIO)
    first = cli(
        "run", "s.toml", "--set", "model.r=0.7", "--out", "o", "--figure-format", kind, "--json"
    )
    assert mark in Path(f"o/run.{kind}").read_bytes()[:400]
    assert list(pd.read_csv("o/series.csv").stock) == close(first.json["series"]["stock"], 1e-14)
    assert cli("run", "o/resolved.toml", "--json").json == first.json


def test_out_never_overwrites_an_input(cli):
    Path("resolved.toml").write_text(SCENARIO)
    result = cli("run", "resolved.toml", "--out", ".")
    assert (result.status, "overwritten" in result.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["resolved.toml"]
    assert Path("resolved.toml").read_text() == SCENARIO


def test_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "a") as draft:
        draft.write_text("ha")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_stays_text():
    assert csv_bytes({"=a": ["=1+1", "ok"], "n": [-1, 2]}) == b"'=a,n\n'=1+1,-1\nok,2\n"
    assert "<script>" not in ho.run(logistic(title="<script>"), end=1)._repr_html_()


def test_plot_draws_on_given_axes():
    result = ho.run(logistic(ho.strategy("proportional", rate=0.1)), end=5)
    figure, ax = plt.subplots()
    assert result.plot(ax) is ax
    assert list(ax.lines[0].get_ydata()) == list(result.to_frame().stock)
    assert len(result.plot().figure.axes) == 2
    plt.close("all")
    assert len(figure.axes) == 1


def test_errors_are_json_and_tracebacks_need_debug(cli):
    assert "absent.toml" in cli("run", "absent.toml", "--json").json["error"]
    with pytest.raises(ho.InputError):
        cli("run", "absent.toml", "--debug")


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "harvestode", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"sympy", "scipy", "pandas", "matplotlib", "numba", "numpy"}


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [(4.92437, 0.0072, "4.924 ± 0.007"), (12.1011, 0.8, "12.1 ± 0.8"), (12345, 96, "12300 ± 100")],
)
def test_an_estimate_is_given_as_far_as_its_error(value, error, words):
    assert with_error(value, error) == words
