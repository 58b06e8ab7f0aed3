"""A folder's results belong together, and a result does not change once it is returned."""

import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from cases import SCENARIO, close, fished_logistic, logistic

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.output.ledger import LEDGER
from harvestode.studies.sweep import study

QUICK = logistic(ho.strategy("proportional", rate=0.1), run={"end": 2, "rtol": 1e-9})
GRID = {"model.r": [0.3, 0.5]}
NOISE = {
    "year": range(2000, 2010),
    "catch": [5, 6, 5, 7, 5, 6, 5, 7, 6, 5],
    "cpue": [1, 1.1, 0.9, 1.05, 0.95, 1.1, 0.92, 1.04, 1.0, 1.08],
}
quietly = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
strictly = pytest.mark.filterwarnings("error::harvestode.HarvestodeWarning")


def names(folder):
    return {path.name for path in folder.iterdir()} - {LEDGER}


@pytest.mark.long
@strictly
def test_saving_again_or_in_another_format_is_silent(tmp_path):
    ho.run(QUICK, end=1).save(tmp_path, "svg")
    ho.run(QUICK).save(tmp_path, "svg")
    ho.run(QUICK).save(tmp_path, "pdf")
    assert {"run.svg", "run.pdf"} <= names(tmp_path)


def test_another_commands_files_are_kept_and_named(tmp_path):
    ho.sweep(QUICK, GRID, out=tmp_path).save(tmp_path, "svg")
    with pytest.warns(ho.HarvestodeWarning, match=r"earlier `sweep`.*sweep\.csv, sweep\.svg"):
        ho.run(QUICK).save(tmp_path, "svg")
    assert "sweep.csv" in names(tmp_path)


@pytest.mark.long
@quietly
@pytest.mark.parametrize("is_edited", [False, True])
def test_an_unidentified_fit_takes_the_earlier_scenario_away(tmp_path, is_edited):
    ho.fit(examples_folder() / "assessment/simulated.csv", time="discrete").save(tmp_path, "svg")
    if is_edited:
        (tmp_path / "scenario.toml").write_text("# mine")
    second = ho.fit(NOISE)
    with pytest.warns(ho.HarvestodeWarning, match=r"scenario\.toml"):
        second.save(tmp_path, "svg")
    assert ("scenario.toml" in names(tmp_path), "kobe.svg" in names(tmp_path)) == (is_edited, False)


def test_a_users_file_in_the_way_is_kept(tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    with pytest.warns(ho.HarvestodeWarning, match=r"kept as series\.kept-1\.csv"):
        ho.run(QUICK).save(tmp_path, "svg")
    assert (tmp_path / "series.kept-1.csv").read_text() == "mine"


def test_a_folder_without_a_ledger_loses_nothing_else(tmp_path):
    for name in ("result.json", "scenario.toml"):
        (tmp_path / name).write_text("")
    with pytest.warns(ho.HarvestodeWarning, match=r"may be an earlier result's: scenario\.toml"):
        ho.run(QUICK).save(tmp_path, "svg")
    assert not any("kept" in name for name in names(tmp_path))
    assert "scenario.toml" in names(tmp_path)


@quietly
def test_an_earlier_table_that_is_now_an_input_stays(tmp_path):
    ho.sweep(QUICK, GRID, out=tmp_path)
    scenario = QUICK.with_values({"model.K": 2})
    scenario.inputs.append(tmp_path / "sweep.csv")
    ho.sweep(scenario, GRID, out=tmp_path, table_format="parquet")
    assert names(tmp_path) == {"sweep.csv", "sweep.parquet"}


def test_a_sweep_keeps_its_table_and_its_grid(tmp_path):
    rates = np.array([0.3, 0.5])
    small = ho.sweep(QUICK, {"model.r": rates}, out=tmp_path)
    rates[:] = 9
    ho.sweep(QUICK.with_values({"model.K": 1000}), GRID, out=tmp_path)
    expected = [fished_logistic(1, [(2, 0.1)], r)[1] for r in (0.3, 0.5)]
    assert small.table.total_catch == close(expected)
    assert small.table["model.r"].tolist() == [0.3, 0.5]
    small.save(tmp_path, "svg")
    assert np.loadtxt(tmp_path / "sweep.csv", delimiter=",", skiprows=1, usecols=4) == close(
        expected
    )


def test_a_table_too_large_to_keep_is_refused_once_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "_MOST_IN_MEMORY", 1)
    first, second = (
        ho.sweep(QUICK.with_values({"model.K": K}), GRID, out=tmp_path) for K in (1, 9)
    )
    assert second.table.final_stock.min() > 1
    with pytest.raises(ho.ComputationError, match="changed or removed"):
        first.to_frame()


def test_drawing_an_optimum_leaves_its_table_alone():
    found = ho.optimize(QUICK, {"strategy.rate": (0, 1)})
    found.charts()["optimum"].render("svg")
    assert len(found.to_frame("tried")) == found.evaluations


@pytest.mark.long
def test_a_scenario_keeps_its_data_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("draws.csv").write_text("model.r\n0.4\n")
    Path("s.toml").write_text(SCENARIO + '[uncertainty]\ndraws = "draws.csv"\n')
    scenario = ho.load("s.toml")
    Path("draws.csv").write_text("model.r\n0.9\n")
    monkeypatch.chdir("/")
    for copy in (scenario, pickle.loads(pickle.dumps(scenario))):
        assert copy.with_values({"model.K": 2}).value("uncertainty.draws") == {"model.r": [0.4]}
    anew = scenario.with_values({"uncertainty.draws": "draws.csv"})
    assert anew.value("uncertainty.draws") == {"model.r": [0.9]}


def example(name):
    return ho.load(examples_folder() / f"{name}.toml")


RESULTS = {
    "run": lambda: ho.run(logistic(ho.function_strategy("mine", lambda t, N: N / 9)()), end=1),
    "analyze": lambda: ho.analyze(example("policies/pulse")),
    "check": lambda: ho.check(QUICK, "equilibrium.stock < K"),
    "optimize": lambda: ho.optimize(QUICK, {"strategy.rate": (0, 1)}),
    "sweep": lambda: ho.sweep(QUICK, GRID),
    "fit": lambda: ho.fit(NOISE, time="discrete"),
    "age analyze": lambda: ho.analyze(example("age-structured/recovery")),
    "age compare": lambda: ho.compare(example("age-structured/recovery")),
    "control": lambda: ho.control(example("age-structured/recovery")),
    "report": lambda: ho.report(example("predator-prey/joint-yield")),
}


@pytest.mark.long
@quietly
@pytest.mark.parametrize("command", RESULTS)
def test_results_pickle(command):
    ho.register(ho.formula_strategy("unused", catch="a*N"))
    result = RESULTS[command]()
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_dict(), str(copy)) == (result.to_dict(), str(result))
    assert next(iter(copy.charts().values())).render("svg").startswith(b"<?xml")


RULE = """
import pathlib, sys
sys.path.insert(0, str(pathlib.Path(__file__).parent))
import harvestode as ho
from _share import share

@ho.hookimpl
def harvestode_strategies():
    return [ho.function_strategy("helped", lambda t, N, rate: share(rate, N))]
"""


@pytest.mark.long
@quietly
def test_a_pickle_carries_a_plugin_and_its_helper(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "_share.py").write_text("def share(rate, N):\n    return rate * N\n")
    (tmp_path / "s.toml").write_text(SCENARIO.replace("proportional", "helped"))
    packed = pickle.dumps(ho.load(tmp_path / "s.toml", plugins=[tmp_path / "rule.py"]))
    for file in ("rule.py", "_share.py"):
        (tmp_path / file).unlink()
    del sys.modules["_share"]
    code = "import pickle, sys, harvestode as ho; print(ho.run(pickle.load(sys.stdin.buffer)).total_catch)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=packed, capture_output=True, check=True
    )
    assert float(done.stdout) == close(fished_logistic(0.9, [(10, 0.25)])[1], 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("backend", ["module://no_such_module", "no-such-backend"])
def test_figures_ignore_the_users_backend_and_settings(tmp_path, backend):
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight\n")
    command = [sys.executable, "-m", "harvestode", "run", "s.toml", "--out", "o"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"MPLBACKEND": backend}, check=True)
    expected = ho.run(ho.load(tmp_path / "s.toml")).charts()["run"].render("png")
    assert (tmp_path / "o/run.png").read_bytes() == expected


@pytest.mark.long
def test_saving_from_threads_leaves_the_settings_alone():
    chart, before = ho.run(QUICK).charts()["run"], dict(dict.items(matplotlib.rcParams))
    threads = [threading.Thread(target=chart.render, args=["svg"]) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert dict(dict.items(matplotlib.rcParams)) == before
