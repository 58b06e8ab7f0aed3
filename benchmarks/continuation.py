"""What `analyze` costs: over `run` for each example system, and beside AUTO-07p on its demo pp2."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import harvestode as ho
from benchmarks import auto_peer
from benchmarks.processes import measure
from benchmarks.timing import best_time
from harvestode.cli.shipped import examples_folder

_ROUNDS = 3
_GROWTH = {"u": "p2*u*(1 - u) - u*v", "v": "-v + p4*u*v"}
_CATCH = {"u": "quota*(1 - exp(-p3*u))"}
_PP2: dict[str, Any] = {
    "model": {"name": "system", "p2": 3, "p4": 3, "growth": _GROWTH},
    "strategy": {"name": "custom", "quota": 0.694676, "p3": 5, "catch": _CATCH},
    "run": {"initial": {"u": 0.35, "v": 0.3}},
}
_QUOTAS = (0, 1)
_STAGES = {"follow_equilibria": "following equilibria", "follow_cycles": "following cycles"}
_WHOLE, _COMPILING = "the whole `analyze`", "compiling and linking"


class Side(NamedTuple):
    points: list[tuple[str, float]]
    """The kind and quota of each bifurcation, by rising quota."""
    end: float
    """The quota of the last cycle."""
    period: float
    """That of the last cycle."""
    seconds: dict[str, float]


def _system_row(file: Path) -> str:
    pairs = [[measure(verb, file).seconds for verb in ("analyze", "run")] for _ in range(_ROUNDS)]
    analyze, run = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(a / b for a, b in pairs)
    return f"| {file.stem} | {analyze:.1f} | {run:.1f} | **{ratio:.2f}** |"


def _first_and_warm() -> list[Side]:
    """Needs a process of its own: nothing may be compiled yet, and the wrappers stay on."""
    caller = import_module("harvestode.continuous.analysis.systems.analyze")
    seconds: dict[str, float] = {}

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: object) -> object:
            started = time.perf_counter()
            found = function(*given)
            seconds[stage] = seconds.get(stage, 0) + time.perf_counter() - started
            return found

        return call

    def analysed() -> Side:
        seconds.clear()
        found = timed(_WHOLE, ho.analyze)(ho.Scenario(**_PP2), {"strategy.quota": _QUOTAS})
        points, (family,) = [(x.kind, x.value) for x in found.bifurcations], found.cycles
        return Side(points, family.ends[-1].value, family.period[-1], seconds.copy())

    for name, stage in _STAGES.items():
        setattr(caller, name, timed(stage, getattr(caller, name)))
    warnings.filterwarnings("ignore", "The outcome depends on the start")
    first, *later = (analysed() for _ in range(1 + _ROUNDS))
    best = {stage: min(x.seconds[stage] for x in later) for stage in seconds}
    return [first, later[-1]._replace(seconds=best)]


def _ours() -> list[Side]:
    command = [sys.executable, "-m", "benchmarks.continuation"]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return [Side(*fields) for fields in json.loads(done.stdout)]


def _theirs(period: float) -> Side:
    """The cycles end at an infinite period, so AUTO is stopped at the one where we stopped."""
    with tempfile.TemporaryDirectory() as folder:
        auto = auto_peer.Auto(Path(folder), _PP2["model"] | _PP2["strategy"])
        seconds = {_COMPILING: best_time(auto.compile, _ROUNDS)}
        points = sorted(auto.equilibria(*_QUOTAS), key=lambda point: point.quota)
        (hopf,) = (point for point in points if point.kind == "hopf")
        end = auto.last_cycle(hopf, period)
        runs = (lambda: auto.equilibria(*_QUOTAS), lambda: auto.last_cycle(hopf, period))
        for stage, run in zip(_STAGES.values(), runs, strict=True):
            seconds[stage] = best_time(run, _ROUNDS)
    return Side([(x.kind, x.quota) for x in points], end.quota, period, seconds)


def _print_table(*rows: list[str]) -> None:
    heading, *body = (f"| {' | '.join(row)} |" for row in rows)
    print("", heading, "|---" * len(rows[0]) + "|", *body, sep="\n")


def _print_points(ours: Side, theirs: Side | None) -> None:
    found = [*ours.points, (f"end of the cycles, at a period of {ours.period:.0f}", ours.end)]
    heading, rows = ["pp2, quota at", "harvestode"], [[x, f"{value:.10f}"] for x, value in found]
    if theirs:
        if [kind for kind, _ in ours.points] != [kind for kind, _ in theirs.points]:
            raise RuntimeError(f"We find {ours.points}, but AUTO finds {theirs.points}.")
        heading += ["AUTO", "relative difference"]
        others = [*(value for _, value in theirs.points), theirs.end]
        for row, (_, value), other in zip(rows, found, others, strict=True):
            row += [f"{other:.10f}", f"{abs(value / other - 1):.0e}"]
    _print_table(heading, *rows)


def _print_times(sides: dict[str, Side]) -> None:
    rows = [
        [stage, *(f"{x.seconds[stage]:.3f}" if stage in x.seconds else "" for x in sides.values())]
        for stage in (_COMPILING, *_STAGES.values(), _WHOLE)
    ]
    _print_table(["pp2, seconds", *sides], *(row for row in rows if any(row[1:])))


def main() -> None:
    print("| whole process | `analyze`, s | `run`, s | `analyze` over `run` |\n|---|---|---|---|")
    for file in sorted((examples_folder() / "systems").glob("*.toml")):
        print(_system_row(file), flush=True)
    first, warm = _ours()
    theirs = _theirs(first.period) if auto_peer.is_installed() else None
    _print_points(first, theirs)
    sides = {"harvestode, first call with compiling": first, "harvestode, warm": warm}
    _print_times(sides | ({"AUTO": theirs} if theirs else {}))
    if not theirs:
        print("\nThe peer is missing: it needs Debian's packages auto-07p and gfortran.")


if __name__ == "__main__":
    print(json.dumps(_first_and_warm()))
