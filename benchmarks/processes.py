"""Whole commands, timed from outside, with their peak memory."""

import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.workloads import WORKLOADS
from harvestode.cli.shipped import examples_folder


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """Needs Linux."""
    cpu_seconds: float


def measure(*arguments: object) -> Cost:
    command = [sys.executable, "-m", "harvestode", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed.")
    return Cost(
        time.perf_counter() - started, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime
    )


def long_depleted_series() -> str:
    """50 simulated years of a logistic stock, the last 40 of them near a tenth of K."""
    noise, stock, lines = random.Random(0), 1000.0, ["year,catch,index"]
    for year in range(50):
        aim = 1000 * 0.1 ** min((year + 1) / 10, 1) * (1 + 0.2 * math.sin(year / 2.5))
        catch = stock + 0.5 * stock * (1 - stock / 1000) - aim
        lines.append(f"{1970 + year},{catch:.4g},{stock * noise.lognormvariate(0, 0.15):.4g}")
        stock = aim
    return "\n".join(lines)


def depleted_fit_ratio(folder: Path) -> float:
    """The CPU time of a long-depleted fit over that of an ordinary one. The target is 3."""
    depleted = folder / "depleted.csv"
    depleted.write_text(long_depleted_series(), encoding="utf-8")
    slow, ordinary = (
        statistics.median(measure("fit", file).cpu_seconds for _ in range(3))
        for file in (depleted, examples_folder() / "assessment" / "simulated.csv")
    )
    return slow / ordinary


def _ratio(first: list[object], second: list[object]) -> float:
    """Of their times, taken by turns."""
    return statistics.median(measure(*first).seconds / measure(*second).seconds for _ in range(3))


def main() -> None:
    def row(label: str, *arguments: object) -> None:
        seconds, memory, _ = zip(*(measure(*arguments) for _ in range(3)), strict=True)
        print(f"| {label} | {statistics.median(seconds):.1f} | {max(memory):.0f} |", flush=True)

    print("| whole process | seconds (median of 3) | peak MB |\n|---|---|---|")
    examples = examples_folder() / "assessment"
    fit: list[object] = ["fit", examples / "simulated.csv", "--initial", "free"]
    compare: list[object] = ["compare", examples / "five-rules.toml", "--set"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for side, label in ((1000, "a million"), (3163, "ten million")):
            sweep = WORKLOADS["W3"].command(folder / "W3.toml", side)
            to_file = ("--out", folder / "out", "--table-format", "parquet")
            row(f"`sweep`, W3, {label} cells to Parquet", *sweep, *to_file)
        row("`fit`, 30 years, continuous", *fit)
        row("`fit`, with 500 draws and figures", *fit, "--out", folder / "fit")
        row(
            "`compare`, 10,000 replicates of 5 strategies, 50 years",
            *compare,
            "uncertainty.replicates=10000",
        )
        row(
            "`run`, 50 seasonal years, `--json`",
            "run",
            WORKLOADS["W1"].command(folder / "W1.toml", 1)[1],
            "--json",
        )
        print("\n| whole processes | ratio |\n|---|---|")
        report, run = (
            [x, folder / "fit" / "scenario.toml", "--out", folder / x] for x in ("report", "run")
        )
        print(
            f"| `report` of a fitted scenario, over `run --out` | {_ratio([*report], [*run]):.1f} |"
        )
        for count in (10_000, 200_000):
            one, two = (
                [*compare, f"uncertainty.replicates={count}", "--workers", x] for x in (1, 2)
            )
            print(
                f"| `compare` of {count:,} replicates, 1 core over 2 | {_ratio(one, two):.2f} |",
                flush=True,
            )
        for label, more in (("", ["--no-retrospective"]), (" with its retrospective", [])):
            ratio = _ratio([*fit[:2], "--method", "state-space", *more], fit[:2])
            print(f"| a state-space `fit`{label}, over the default | {ratio:.1f} |")
        ratio = depleted_fit_ratio(folder)
        print(f"| a long-depleted `fit`, over a usual one, in CPU time | {ratio:.1f} |")
