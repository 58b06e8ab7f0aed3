import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import SCENARIO, close, fished_logistic, logistic
from distributed import Client, LocalCluster

import harvestode as ho
from harvestode import limits
from harvestode.studies import workers
from harvestode.studies.sweep import job, store
from harvestode.studies.sweep.design import make_design
from harvestode.studies.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
RATES = logistic(ho.strategy("proportional", rate=0.25), run={"initial": 0.9, "end": 10})
PLUGIN = """
import harvestode as ho
from harvestode.studies.sweep.design import make_design
from harvestode.studies.workers import Workers

def by_hand(t, N, rate):
    return rate * N

@ho.hookimpl
def harvestode_strategies():
    return [ho.formula_strategy("mine", exposed="rate*N"), ho.function_strategy("by-hand", by_hand)]
"""


def exact(table):
    rs = table["model.r"] if "model.r" in table else [0.5] * len(table["strategy.rate"])
    return [
        fished_logistic(0.9, [(10, rate)], r=r)[0]
        for r, rate in zip(rs, table["strategy.rate"], strict=True)
    ]


@pytest.fixture
def sweep(cli):
    Path("s.toml").write_text(SCENARIO)
    Path("plugin.py").write_text(PLUGIN)
    return lambda *arguments: cli("sweep", "s.toml", *arguments)


def test_grids_and_lists_with_the_last_fastest(sweep):
    table = sweep(
        "--vary", "model.r=0.3,0.7", "--vary", "strategy.rate=0.01:1:3:log", "--json"
    ).json["table"]
    assert table["model.r"] == [0.3] * 3 + [0.7] * 3
    assert table["strategy.rate"] == close([0.01, 0.1, 1] * 2)
    assert table["final_stock"] == close(exact(table), 1e-6)


def test_table_of_sets(sweep):
    Path("sets.csv").write_text("Model.R;strategy.rate\n0,3;0,1\n0,7;0,4\n")
    table = sweep("--sets", "sets.csv", "--json").json["table"]
    assert (table["model.r"], table["final_stock"]) == ([0.3, 0.7], close(exact(table), 1e-6))


@pytest.mark.parametrize(("kind", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_files(sweep, monkeypatch, kind, read):
    monkeypatch.setattr(job, "_COMPILED_CHUNK", 7)
    result = sweep(
        "--vary",
        "model.r=0.3:1:8",
        "--vary",
        "strategy.rate=0:0.6:9",
        "--out",
        "o",
        "--table-format",
        kind,
        "--json",
    )
    frame = read(f"o/sweep.{kind}")
    assert (
        list(frame.final_stock) == close(exact(frame), 1e-6) == result.json["table"]["final_stock"]
    )
    assert sorted(os.listdir("o")) == sorted(
        [".harvestode.json", "resolved.toml", "result.json", "sweep.png", f"sweep.{kind}"]
    )


@pytest.mark.long
def test_bad_cells_get_a_reason_and_the_rest_finish():
    stick = logistic(ho.strategy("hockey-stick", rate=0.2, trigger=0.5, floor=0.1), run={"end": 5})
    table = ho.sweep(stick, {"strategy.floor": [-1, 0.2, 0.6, np.nan]}).table
    assert list(table.status) == ["invalid", "ok", "invalid", "invalid"]
    assert "less than trigger" in table.reason[2]
    assert np.isnan(table.final_stock).tolist() == [True, False, True, True]
    table = ho.sweep(RATES, {"effort.beta": [1, 5]}).table
    assert (list(table.status), "singular" in table.reason[1]) == (["ok", "invalid"], True)
    table = ho.sweep(
        logistic(ho.strategy("custom", catch="x*N", x=1), run={"end": 5}),
        {"strategy.x": [0.1, -0.1]},
    ).table
    assert (list(table.status), "not negative" in table.reason[1]) == (["ok", "failed"], True)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("model.rr=0:1:3", "Did you mean 'r'"),
        ("model.r=0:1", "LOW:HIGH:COUNT"),
        ("model.r=0:1:2.5", "whole"),
        ("model.r=0,5:1:3", "decimal point"),
        ("model.K=-2:-1:3", "No cell"),
    ],
)
def test_bad_requests(sweep, vary, message):
    result = sweep("--vary", vary)
    assert (result.status, message in result.err) == (2, True)


def test_other_engines_take_the_general_path():
    cod = ho.Scenario(ho.model("cod", n0=10), ho.strategy("mesh", intensity=0.4), run={"end": 5})
    result = ho.sweep(cod, {"strategy.first_class": [3, 6, 40]})
    assert "general path, because the age-structured engine" in result.summary()
    assert (
        result.table.total_catch[1]
        == ho.run(cod.with_values({"strategy.first_class": 6})).total_catch
    )
    assert list(result.table.status) == ["ok", "ok", "invalid"]


@pytest.mark.long
def test_python_function_takes_the_general_path(sweep, monkeypatch):
    monkeypatch.setattr("harvestode.studies.relay._WORTH_PROCESSES", 0)
    monkeypatch.setattr(job, "_GENERAL_CHUNK", 3)
    result = sweep(
        "--plugin",
        "plugin.py",
        "--set",
        "strategy.name=by-hand",
        "--vary",
        "strategy.rate=0.1:0.4:5",
        "--workers",
        2,
        "--json",
    ).json
    assert (result["path"], result["table"]["final_stock"]) == (
        "general",
        close(exact(result["table"])),
    )


def test_interrupted_sweep_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_COMPILED_CHUNK", 10)
    grid, put = {"strategy.rate": np.linspace(0, 0.6, 50)}, store.Store.put

    def put_three(self, chunk):
        if chunk.start == 30:
            raise KeyboardInterrupt
        put(self, chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "put", put_three)
        ho.sweep(RATES, grid, out=tmp_path)
    assert not (tmp_path / "sweep.csv").exists()
    next(tmp_path.glob(".sweep-*/10.npz")).write_bytes(b"damaged")
    assert ho.sweep(RATES, grid, out=tmp_path, end=9).resumed_cells == 0
    result = ho.sweep(RATES, grid, out=tmp_path)
    assert result.resumed_cells == 20
    assert list(result.table.final_stock) == list(
        ho.sweep(RATES, grid, workers=1).table.final_stock
    )


@pytest.mark.long
def test_the_cache_variable_of_the_first_release_is_harmless(sweep, tmp_path):
    command = [
        sys.executable,
        "-m",
        "harvestode",
        "sweep",
        "s.toml",
        "--vary",
        "strategy.rate=0.1,0.2",
        "--json",
    ]
    environment = {**os.environ, "HARVESTODE_CACHE": str(tmp_path / "cache")}
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert json.loads(done.stdout)["compiled_cells"] == 2
    assert not (tmp_path / "cache").exists()


@pytest.mark.long
def test_cluster_gives_the_same_table_though_a_worker_dies(sweep, monkeypatch):
    arguments = [
        "--plugin",
        "plugin.py",
        "--set",
        "strategy.name=mine",
        "--vary",
        "model.r=0.3:1:700",
        "--vary",
        "strategy.rate=0:0.6:700",
    ]
    sweep(*arguments, "--out", "here", "--table-format", "parquet")
    put, killed = store.Store.put, threading.Event()
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill_then_put(self, chunk):
            if not killed.is_set():
                killed.set()
                os.kill(victim, 9)
            put(self, chunk)

        monkeypatch.setattr(store.Store, "put", kill_then_put)
        result = sweep(
            *arguments,
            "--out",
            "there",
            "--table-format",
            "parquet",
            "--scheduler",
            cluster.scheduler_address,
        )
    assert (result.status, killed.is_set()) == (0, True)
    pd.testing.assert_frame_equal(
        pd.read_parquet("there/sweep.parquet"),
        pd.read_parquet("here/sweep.parquet"),
        check_exact=True,
    )


@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@pytest.mark.parametrize(
    "rule",
    [
        lambda cap: ho.formula_strategy("capped", catch=f"min(rate*N, {cap})"),
        lambda cap: ho.function_strategy("capped", lambda t, N, rate=0.4: min(rate * N, cap)),
    ],
    ids=["formula", "function"],
)
def test_an_edited_rule_resumes_nothing(tmp_path, monkeypatch, rule):
    for size in ("_COMPILED_CHUNK", "_GENERAL_CHUNK"):
        monkeypatch.setattr(job, size, 2)
    # The cap binds in the second cell alone.
    grid, put = {"strategy.rate": [0.1, 0.4, 0.1, 0.1, 0.1]}, store.Store.put

    def swept(cap):
        scenario = logistic(rule(cap)(rate=0.4), run={"end": 0.1, "rtol": 1e-9})
        return ho.sweep(scenario, grid, out=tmp_path, workers=1)

    def put_one(self, chunk):
        if chunk.start:
            raise KeyboardInterrupt
        put(self, chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "put", put_one)
        swept(0.3)
    assert swept(0.25).table.total_catch[1] == close(0.025)


def test_limits_hold_for_sets_and_in_python(sweep, monkeypatch):
    with pytest.raises(ho.InputError, match="limit is 10000000"):
        ho.sweep(RATES, {"model.r": range(10**12)})
    monkeypatch.setattr(limits, "JSON_CELLS", 3)
    Path("sets.csv").write_text("model.K\n1\n2\n")
    refused = sweep("--sets", "sets.csv", "--vary", "model.r=0.3,0.4", "--json", "--out", "o")
    assert (refused.status, Path("o").exists()) == (2, False)


def test_a_cluster_with_no_workers_left_says_so(monkeypatch):
    monkeypatch.setattr(workers, "_WAIT_FOR_WORKERS", 1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=0, **local) as cluster,
        Client(cluster) as client,
        pytest.raises(ho.ComputationError, match="no workers left"),
    ):
        ho.sweep(RATES, {"model.r": [0.3]}, scheduler=client, rtol=1e-6)


@pytest.mark.long
def test_a_plugins_work_travels_to_a_process_and_survives_its_death(sweep):
    scenario = ho.load("s.toml", plugins=["plugin.py"]).with_values({"strategy.name": "by-hand"})
    cells = job.Job(scenario, make_design(scenario, {"strategy.rate": [0.1, 0.4]}, None))
    parent = os.getpid()

    def work(is_fatal):
        if is_fatal and os.getpid() != parent:
            os._exit(1)
        return os.getpid(), cells(0).values[0].tolist()

    relay, deadline = Workers(2).for_python(work, 10**6), time.monotonic() + 60
    here = relay(False)
    while (there := relay(False))[0] == parent and time.monotonic() < deadline:
        time.sleep(0.05)
    assert there[0] != parent
    assert there[1] == here[1]
    assert relay(True) == here


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="a process there keeps its parent's number")
def test_long_work_moves_to_processes_which_end_with_their_parent():
    code = (
        "import os, time; from harvestode.studies.workers import Workers\n"
        "crew = Workers(2)\n"
        "work = crew.for_python(lambda _: time.sleep(0.05) or os.getpid(), 2000)\n"
        "print(any(pid != os.getpid() for pid in crew.map(work, range(2000))), flush=True)\n"
        "os.kill(os.getpid(), 9)"
    )
    # The pipe closes only when every process that inherited it has ended.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120)
    assert done.stdout.strip() == b"True"


def test_sets_of_noise_alone_are_refused():
    with pytest.raises(ho.InputError, match="has no effect on a sweep"):
        ho.sweep(RATES, sets={"uncertainty.process": [0.1, 0.2]})
