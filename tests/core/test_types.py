"""The declared fields of results are the real ones, and mypy holds a user's code to them."""

import dataclasses
import os
import re
import subprocess
import sys
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
import pytest
from cases import logistic

import harvestode as ho
from docs.generators.results import TYPES, declared
from harvestode.cli.shipped import examples_folder
from harvestode.results import ByName, ContinuousRun, HarvestPlan, SweepTable
from harvestode.toolkit import Array, Group, Record
from harvestode_plugins.age_structured.results import AgeRun

ROOT = Path(__file__).resolve().parents[2]
pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")

USER = """
import numpy as np

import harvestode as ho
from harvestode.results import ContinuousRun, Performance
from harvestode.toolkit import Record
from harvestode_plugins.age_structured.results import AgeAnalysis, AgeRun, OptimalPath
from harvestode_plugins.predator_prey.results import PredatorPreyRun

s = ho.load("s.toml")
result: ContinuousRun = ho.run(s, end=5)
x: float = result.total_catch + result.final.stock + result.series.time.max()
x = result.events[0].time + result.final["stock"] + dict(result.final)["stock"]
names: list[str] = [*result.final, *dict(**result.final)]
analysis = ho.analyze(s)
x = analysis.equilibria[0].stock + (analysis.msy.catch if analysis.msy else 0)
fit = ho.fit({"year": range(9), "catch": np.ones(9)})
x = fit.status.biomass_ratio if fit.status else fit.parameters.r or fit.intervals["K"].low or 0
one: Performance = ho.compare(s).strategies["a"]
x = one.mean_catch + one.final_stock.p05 + ho.compare(s).strategies.a.mean_catch
optimum = ho.optimize(s, {"strategy.rate": (0, 1)})
x = optimum.best.strategy.rate + optimum.engine_fields.net_reproduction
x = ho.sweep(s, {"model.r": [0.1], "model.K": np.ones(2)}).table.total_catch[0]
x = ho.control(s).present_value + ho.control(s).as_type(OptimalPath).plans.constant.loss
x = result.as_type(AgeRun).final.spawning_biomass + result.as_type(PredatorPreyRun).final.prey
names = [ho.check(s, "K > 0").claims[0].verdict, ho.report(s).to_html()]
x = Record(anything=1).anything

result.totl_catch  # attr-defined
result.final.stok  # attr-defined
result.series.tim  # attr-defined
result.recovery_time  # attr-defined
result.as_type(AgeRun).final.prey  # attr-defined
analysis.equilibria[0].stok  # attr-defined
analysis.as_type(AgeAnalysis).msy  # attr-defined
analysis.msy.catch  # union-attr
fit.intervals.msy.lo  # attr-defined
ho.compare(s).strategies["a"].mean_cach  # attr-defined
optimum.valu  # attr-defined
ho.sweep(s).table.catch  # attr-defined
ho.control(s).pth  # attr-defined
ho.check(s).claims[0].verdct  # attr-defined
ho.report(s).fndings  # attr-defined
x = result.method  # assignment
ho.fit(3)  # arg-type
"""


@pytest.mark.long
def test_mypy_passes_correct_code_and_finds_each_mistake(tmp_path):
    (tmp_path / "user.py").write_text(USER)
    # No configuration, as for a user. The cache outlives the test, since a first run is slow.
    options = ["--strict", "--config-file=", "--follow-imports=silent"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, f"--cache-dir={ROOT}/.mypy_cache/user", "user.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": os.pathsep.join([str(ROOT), str(ROOT / "plugins")])},
        capture_output=True,
        text=True,
    )
    found = re.findall(r"^user\.py:(\d+): error: .*\[(.*)\]$", done.stdout, re.M)
    lines = enumerate(USER.splitlines(), 1)
    expected = [(str(number), line.split("# ")[1]) for number, line in lines if "# " in line]
    assert found == expected, done.stdout + done.stderr


def example(name, **changes):
    return ho.load(examples_folder() / f"{name}.toml", changes)


def steady(**run):
    return logistic(ho.strategy("proportional", rate=0.1), run={"end": 2, **run})


def noisy():
    broken = {"name": "custom", "catch": "missing*N"}
    strategies = {"fine": ho.strategy("proportional", rate=0.1), "broken": broken}
    uncertainty = {"process": 0.1, "replicates": 20, "seed": 1, "catches": [0.1]}
    return steady().with_values({"strategies": strategies, "uncertainty": uncertainty})


FLAT = {"year": range(2000, 2008), "catch": [5, 6] * 4, "cpue": [1, 1.1, 0.9, 1.05] * 2}
EULER = {"method": "euler", "step": 0.5}
RESULTS = {
    "Euler run": lambda: ho.run(steady(**EULER)),
    "areas run": lambda: ho.run(example("policies/three-areas"), end=3),
    "Euler analysis": lambda: ho.analyze(steady(**EULER)),
    "economic analysis": lambda: ho.analyze(example("policies/economics")),
    "pulse analysis": lambda: ho.analyze(example("policies/pulse")),
    "system analysis": lambda: ho.analyze(example("systems/rosenzweig-macarthur"), time_limit=0),
    "check": lambda: ho.check(steady(), "msy.catch == r*K/4", "msy.stock == K"),
    "optimize": lambda: ho.optimize(steady(), {"strategy.rate": (0, 1)}),
    "sweep": lambda: ho.sweep(example("age-structured/recovery"), {"model.n0": [5]}),
    "fit": lambda: ho.fit(examples_folder() / "assessment/simulated.csv", time="discrete"),
    "state-space fit": lambda: ho.fit(
        FLAT, time="discrete", method="state-space", effective_draws=200
    ),
    "unidentified fit": lambda: ho.fit(FLAT, time="discrete"),
    "compare": lambda: ho.compare(noisy()),
    "tuning": lambda: ho.optimize(
        steady().with_values({"run.end": 2, "uncertainty": {"process": 0.1, "replicates": 20}}),
        {"strategy.rate": (0, 0.3)},
        max_risk=0.5,
    ),
    "report": lambda: ho.report(example("predator-prey/joint-yield")),
    "age run": lambda: ho.run(example("age-structured/recovery")),
    "empty age run": lambda: ho.run(example("age-structured/recovery"), initial_fraction=0),
    "age analysis": lambda: ho.analyze(example("age-structured/recovery")),
    "per recruit": lambda: ho.analyze(example("age-structured/per-recruit")),
    "control": lambda: ho.control(example("age-structured/recovery")),
    "continuous control": lambda: ho.control(noisy().with_values({"strategies": None}), 1),
    "pair run": lambda: ho.run(example("predator-prey/joint-yield")),
    "pair analysis": lambda: ho.analyze(example("predator-prey/joint-yield")),
}
SOMETIMES = {
    "area_stocks",
    "catches",
    "stable_if",
    "characteristic",
    "expressions",
    "invaders",
    "frequency",
    "criticality",
    "period",
    "states",
    "catch_rates",
    "efforts",
    "cumulative_catches",
    "error",
    "years_to_rebuild",
    "next_catch",
    "biomass",
    "biomass_ratio",
    "fishing_ratio",
    *(
        f"{name}_{end}"
        for name in ("biomass", "biomass_ratio", "fishing_ratio", "deviation", "fitted")
        for end in ("low", "high")
    ),
    "deviation",
    "one_step_ahead",
    "mohns_rho_fishing",
}


def hold(value, kind, where):
    """Assert that the value is of the declared type, all the way down."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any or (value is None and type(None) in arguments):
        return
    if origin in (UnionType, Union):
        hold(value, type(value) if type(value) in arguments else arguments[0], where)
    elif kind == Array:
        assert isinstance(value, np.ndarray), where
    elif origin in (list, dict, ByName):
        assert isinstance(value, origin), where
        for key in range(len(value)) if origin is list else value:
            hold(value[key], arguments[-1], f"{where}[{key}]")
    else:
        assert isinstance(
            value, {float: Real, int: Integral, bool: bool | np.bool_}.get(kind, kind)
        ), where
        if kind is not Record and (isinstance(value, Group) or dataclasses.is_dataclass(value)):
            hold_fields(value, where)


def hold_fields(value, where):
    # A subclass that only shows its fields differently need not be exported itself.
    kind = next((x for x in type(value).__mro__ if x in TYPES.values()), type(value))
    assert TYPES.get(kind.__name__) is kind, f"{where}: {kind.__name__} is not exported"
    hints = get_type_hints(kind)
    if isinstance(value, Group):
        # The varied addresses are columns of a sweep's table too.
        names = [name for name in value if kind is not SweepTable or "." not in name]
        assert names == ["error"] or hints.keys() - SOMETIMES <= set(names), where
    else:
        names = [f.name for f in dataclasses.fields(value) if f.repr and f.name != "warnings"]
    for name in names:
        assert name in declared(kind), f"{where}.{name} is not declared with a docstring"
        hold(getattr(value, name), hints[name], f"{where}.{name}")


@pytest.mark.parametrize("case", RESULTS)
def test_fields_are_as_declared(case):
    result = RESULTS[case]()
    hold_fields(result, case)
    assert result.to_dict().keys() <= {"warnings", *declared(type(result))}
    if case == "sweep":
        hold(result.table, SweepTable, "table")
    if case == "control":
        assert isinstance(result, HarvestPlan)
        assert declared(HarvestPlan).keys() <= result.to_dict().keys()


def test_as_type_checks():
    result = ho.run(steady())
    assert result.as_type(ContinuousRun) is result
    with pytest.raises(
        ho.InputError, match="continuous engine is of type ContinuousRun, not AgeRun"
    ):
        result.as_type(AgeRun)


def test_an_engines_fields_of_an_optimum_are_read_either_way():
    found = ho.optimize(example("age-structured/recovery"), {"strategy.intensity": (0, 2)})
    assert found.engine_fields.net_reproduction == found.net_reproduction > 1


@pytest.mark.long
def test_the_verbs_load_no_result_class_until_they_are_called():
    code = "import sys, harvestode as ho; ho.run; sys.exit('harvestode.results' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
