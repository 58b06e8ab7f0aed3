"""What compiling costs: the first sweep beside heyoka's first call, and its share of a command."""

import atexit
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

import harvestode as ho
from benchmarks.workloads import WORKLOADS
from harvestode.cli import main as command_line
from harvestode.cli.shipped import examples_folder

_SIDE, _ROUNDS = 100, 5


def _first_sweep(name: str) -> float:
    work = WORKLOADS[name]
    scenario = work.scenario()
    for module in ("continuous.kernels.cells", "studies.sweep.study"):
        import_module(f"harvestode.{module}")  # Neither side's imports are timed.
    started = time.perf_counter()
    ho.sweep(scenario, work.grid(_SIDE), workers=1, progress=False)
    return time.perf_counter() - started


def _first_heyoka(name: str) -> float:
    from benchmarks.peers import Heyoka, forget_compiled_code

    work = WORKLOADS[name]
    a, b = (x.ravel() for x in np.meshgrid(*work.grid(_SIDE).values()))
    forget_compiled_code()
    started = time.perf_counter()
    Heyoka(work, *work.heyoka).solve(a, b)
    return time.perf_counter() - started


def _with_compiling_timed(arguments: list[str]) -> None:
    """Runs a command, and then prints the time that a perfect cache of kernels would have saved."""
    from harvestode.continuous.kernels import solver

    spent: list[float] = []

    def timed(function: Callable[..., object]) -> Callable[..., object]:
        def call(*given: object) -> object:
            started = time.thread_time()
            found = function(*given)
            spent.append(time.thread_time() - started)
            return found

        return call

    for name in ("blueprint_for", "kernel_for"):
        setattr(solver, name, timed(getattr(solver, name)))
    atexit.register(lambda: print(sum(spent)))
    sys.argv = ["harvestode", *arguments]
    command_line()


def _in_new_process(*arguments: object) -> tuple[float, float]:
    """Its time, and the number that it prints last."""
    command = [sys.executable, "-m", "benchmarks.first_calls", *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    return time.perf_counter() - started, float(done.stdout.split()[-1])


def _command_cells(*arguments: object) -> str:
    runs = [_in_new_process("command", *arguments) for _ in range(_ROUNDS)]
    ratio = statistics.median(whole / (whole - compiling) for whole, compiling in runs)
    return f"{statistics.median(whole for whole, _ in runs):.1f} | **{ratio:.2f}**"


def main() -> None:
    print("| 10,000 cells | first `sweep`, s | heyoka's, s | whole process, s | cold over warm |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, work in WORKLOADS.items():
            pairs = [
                [_in_new_process(x, name)[1] for x in ("ours", "heyoka")] for _ in range(_ROUNDS)
            ]
            ours, theirs = np.median(pairs, axis=0)
            process = _command_cells(*work.command(Path(folder) / f"{name}.toml", _SIDE))
            print(f"| {name} | {ours:.2f} | {theirs:.2f} | {process} |", flush=True)
    five_rules = examples_folder() / "assessment" / "five-rules.toml"
    print(f"| `compare` of the five rules | | | {_command_cells('compare', five_rules)} |")


if __name__ == "__main__":
    if sys.argv[1] == "command":
        _with_compiling_timed(sys.argv[2:])
    else:
        print({"ours": _first_sweep, "heyoka": _first_heyoka}[sys.argv[1]](sys.argv[2]))
