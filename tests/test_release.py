"""The code gives what release 0.1.0 gave, and opens what it wrote.

Only the release may write the data under release/: see release/regenerate.py. A result that is
corrected later gets a line in CORRECTED.
"""

import csv
import json
import math
import random
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.special import lambertw

import harvestode as ho

HERE = Path(__file__).parent
RESULTS, WRITTEN = HERE / "release" / "results", HERE / "release" / "written"
NAMES = sorted(
    file.relative_to(RESULTS).with_suffix("").as_posix() for file in RESULTS.rglob("*.json")
)
pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")

RELATIVE, ABSOLUTE = 1e-6, 1e-9  # A compiled sweep is promised to 1e-6.
STANDARD_ERRORS = 4  # How far two Monte Carlo estimates may lie apart.
ERROR_RATIO = 2  # How far their standard errors may.
POINTS = 300  # Enough to fall on both sides of a condition.

PROSE = re.compile(r".*\.(warnings|findings|reason|path_reason|regime)")
WORK = re.compile(r".*\.evaluations")  # The length of a search turns on rounding.
FORMULA = re.compile(r".*(expression|equation|condition|conditions)")

# For each result, the fields that are not held to their released value. They must still exist.
CORRECTED = {
    "harvestode-holling/scenario.check": {
        ".claims.0.conditions": "the proof now shows which bifurcation is first, which needs K > half",
        ".claims.0.regime": "null, as what it assumed is now proved",
    },
    "idels-wang/claims.check": {
        ".claims.0.regime": "null, as what it assumed is now proved",
        ".claims.1.conditions": "the peak of production does not depend on the scenario's rate",
        ".claims.2.conditions": "the singularity must be avoided at the MSY rate, not the scenario's",
    },
    "idels-wang/claims.check-2": {".claims.0.regime": "states an assumption that was left unsaid"},
    "idels-wang/claims.check-3": {".claims.0.regime": "states an assumption that was left unsaid"},
}
TIED = {
    "idels-wang/restricted.sweep": {
        ".greatest_catch.at": "many cells take the cap throughout, and rounding picks one"
    },
}
# The stock at a cycle's fold is the place of a flat peak, which the release sought only to 1e-5.
FLAT_PEAK, FLAT_RELATIVE = {"salmon/tolerated_harvest.analyze": ".bifurcations.0.stock"}, 1e-5
# The time step under continuous process noise was corrected, which changed the seeded paths.
RESAMPLED = {"assessment/five-rules.compare"}
# A change, not a correction: a beta of 0 is now left out, so the two agree only at beta = 0.
LOST_BETA = {"policies/economics.analyze": ".return_rate.expression"}


def stored(name):
    return json.loads((RESULTS / f"{name}.json").read_text())


def rerun(cli, name, *more):
    case = stored(name)
    shutil.copytree(HERE / case["folder"], Path.cwd(), dirs_exist_ok=True)
    outcome = cli(*shlex.split(case["command"]), *more, "--json")
    assert outcome.status == case["status"], outcome.err
    return case["result"], outcome.json


def differences(old, new, rule=lambda path: None, path=""):
    """Where `new` fails to hold `old`. `rule` may give a field a comparison of its own."""
    thinned = isinstance(old, dict) and "$length" in old
    if own := rule(path):
        same = own(old, new)
    elif type(new) is not (list if thinned else type(old)):
        same = False
    elif old is None or PROSE.fullmatch(path) or WORK.fullmatch(path):
        same = True
    elif FORMULA.fullmatch(path) and not path.endswith(".first_order_conditions"):
        same = same_formula(old, new)
    elif isinstance(old, list) or thinned:
        length, entries = (
            (old["$length"], old["$at"]) if thinned else (len(old), dict(enumerate(old)))
        )
        if len(new) != length:
            yield f"{path}: had {length} entries, has {len(new)}"
            return
        for place, item in entries.items():
            yield from differences(item, new[int(place)], rule, f"{path}.{place}")
        return
    elif isinstance(old, dict):
        for key, item in old.items():
            if key in new:
                yield from differences(item, new[key], rule, f"{path}.{key}")
            else:
                yield f"{path}.{key}: is missing"
        return
    else:
        same = close(old, new) if isinstance(old, float) else old == new
    if not same:
        yield f"{path}: was {old!r:.300}, is {new!r:.300}"


def close(old, new):
    return math.isclose(old, new, rel_tol=RELATIVE, abs_tol=ABSOLUTE)


FUNCTIONS = {
    **{
        name: getattr(math, name)
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "floor")
    },
    "abs": abs,
    "min": min,
    "max": max,
    "mod": lambda a, b: a % b,
    "LambertW": lambda *arguments: np.real_if_close(lambertw(*arguments)).item(),
}
SYMBOL = re.compile(r"\b(?!(?:if|else|and|or|not)\b)[A-Za-z_]\w*\b(?!\()")


def values(formula, fixed):
    """A formula at seeded points where every symbol is positive; None where it is not real.

    Python evaluates it, so the check does not rest on the parser under test.
    """
    left, equals, right = formula.partition(" == ")
    text = f"({left}) - ({right})" if equals else formula
    code = compile(SYMBOL.sub(r"at['\g<0>']", text), "<formula>", "eval")
    sources = {name: random.Random(name) for name in SYMBOL.findall(formula)}
    for _ in range(POINTS):
        at = {name: 10 ** source.uniform(-1, 0.5) for name, source in sources.items()}
        try:
            value = eval(
                code, {"__builtins__": {}, **FUNCTIONS, "at": {**at, "pi": math.pi, **fixed}}
            )
        except (ArithmeticError, ValueError):
            value = None
        yield None if isinstance(value, complex) else value


def same_formula(old, new, **fixed):
    """Whether formulas agree wherever the old is real, or lists of conditions hold together."""
    if isinstance(old, list):
        was, now = (
            [bool(holds) for holds in values(" and ".join(conditions) or "1", fixed)]
            for conditions in (old, new)
        )
        return any(was) and was == now
    pairs = [
        (a, b) for a, b in zip(values(old, fixed), values(new, fixed), strict=True) if a is not None
    ]
    return len(pairs) >= 10 and all(b is not None and close(a, b) for a, b in pairs)


def field(result, keys):
    for key in keys:
        result = result["$at"][key] if "$at" in result else result[key]
    return result


def monte_carlo(old, new, path):
    """The comparison for a number of `compare` that comes from other random paths."""
    match path.split(".")[1:]:
        case ["strategies", _, "standard_errors", "final_stock", "mean"] | [
            "strategies",
            _,
            "standard_errors",
            "mean_catch" | "catch_variability",
        ]:
            return lambda a, b: a / ERROR_RATIO <= b <= a * ERROR_RATIO
        case ["strategies", _, "standard_errors", *keys] if keys not in ([], ["final_stock"]):
            # The error of a quantile or of a rare event is itself too noisy to compare.
            return lambda a, b: True
        case ["strategies", label, "series", "stock" | "catch" as series, quantile, place]:
            # A band has no standard error, so it is held between its released neighbours.
            bands = old["strategies"][label]["series"][series]
            levels = [field(band, [place]) for band in bands.values()]
            levels = [2 * levels[0] - levels[1], *levels, 2 * levels[-1] - levels[-2]]
            low, _, high = levels[list(bands).index(quantile) :][:3]
            return lambda a, b: low <= b <= high or close(a, b)
        case ["strategies", label, *keys] if (
            keys
            and keys != ["final_stock"]
            and keys[0] in old["strategies"][label]["standard_errors"]
        ):
            errors = (
                field(result, ["strategies", label, "standard_errors", *keys])
                for result in (old, new)
            )
            allowed = STANDARD_ERRORS * math.hypot(*(error or 0 for error in errors))
            return lambda a, b: abs(a - b) <= allowed or close(a, b)
    return None


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_result_is_as_released(cli, name):
    old, new = rerun(cli, name)

    def rule(path):
        if path in CORRECTED.get(name, ()) and path.endswith(".regime"):
            return lambda a, b: b is None or isinstance(b, str)
        if path in CORRECTED.get(name, ()) or path in TIED.get(name, ()):
            return lambda a, b: type(a) is type(b)
        if path == FLAT_PEAK.get(name):
            return lambda a, b: math.isclose(a, b, rel_tol=FLAT_RELATIVE)
        if path == LOST_BETA.get(name):
            return lambda a, b: same_formula(a, b, beta=0)
        if name in RESAMPLED and (near := monte_carlo(old, new, path)):
            return lambda a, b: type(a) is type(b) and (a is None or near(a, b))
        return None

    assert list(differences(old, new, rule)) == []


def test_no_stored_scenario_goes_unused():
    cases = [stored(name) for name in NAMES]
    used = {HERE / case["folder"] / shlex.split(case["command"])[1] for case in cases}
    assert used >= {*HERE.glob("release/**/*.toml"), *HERE.glob("format_1/*.toml")} != set()


@pytest.mark.parametrize("name", ["fit/scenario.toml", "sweep/resolved.toml"])
def test_written_scenario_opens_whole(name):
    file = WRITTEN / name
    tables = tomllib.loads(file.read_text())
    tables.pop("provenance", None)
    if draws := tables.get("uncertainty", {}).get("draws"):
        rows = list(csv.DictReader(file.with_name(draws).read_text().splitlines()))
        tables["uncertainty"]["draws"] = {key: [float(row[key]) for row in rows] for key in rows[0]}
    assert list(differences(tables, tomllib.loads(ho.load(file).to_toml()))) == []


@pytest.mark.parametrize(("kind", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_sweep_writes_the_released_table(cli, kind, read):
    rerun(cli, "written/sweep.sweep", "--table-format", kind, "--out", "out")
    old, new = WRITTEN / "sweep" / f"sweep.{kind}", Path("out", f"sweep.{kind}")
    pd.testing.assert_frame_equal(read(new), read(old), rtol=RELATIVE, atol=ABSOLUTE)
    if kind == "parquet":
        assert pq.read_schema(new).equals(pq.read_schema(old))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ({"x": 1.0}, {"x": 1.0 + 1e-8, "added": 2}, True),
        ({"x": 1.0}, {"x": 1.0001}, False),
        ({"x": 1.0}, {"x": 1}, False),
        ({"x": None}, {"x": 0.0}, False),
        ({"x": None}, {}, False),
        ({"kind": "fold"}, {"kind": "border"}, False),
        ({"reason": "So."}, {"reason": "Thus."}, True),
        ({"x": {"$length": 3, "$at": {"2": 1.0}}}, {"x": [0.0, 0.0, 1.0]}, True),
        ({"x": {"$length": 3, "$at": {"2": 1.0}}}, {"x": [0.0, 0.0, 2.0]}, False),
        ({"x": {"$length": 3, "$at": {"2": 1.0}}}, {"x": [0.0, 0.0, 1.0, 1.0]}, False),
        ({"expression": "K*lambda/4"}, {"expression": "lambda*(K/4)"}, True),
        ({"expression": "K/r"}, {"expression": "r/K"}, False),
        ({"condition": "a - b == 0"}, {"condition": "a + b == 0"}, False),
        ({"conditions": ["1 > b*q", "q > 0"]}, {"conditions": ["q < 1/b"]}, True),
        ({"conditions": ["1 > b*q"]}, {"conditions": ["2 > b*q"]}, False),
        ({"conditions": ["1 > b*q"]}, {"conditions": []}, False),
    ],
)
def test_the_comparison_sees_a_change_of_meaning(old, new, same):
    assert (list(differences(old, new)) == []) == same
