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


def measure(*arguments: object, cache: Path | None = None) -> Cost:
    environment = {**os.environ, **({"HARVESTODE_CACHE": str(cache)} if cache else {})}
    command = [sys.executable, "-m", "harvestode", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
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


def main() -> None:
    print("| whole process | seconds (median of 3) | peak MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def row(label: str, *arguments: object, cold: bool = False) -> None:
            caches = [
                Path(tempfile.mkdtemp(dir=folder)) if cold else folder / "warm" for _ in range(3)
            ]
            seconds, memory, _ = zip(
                *(measure(*arguments, cache=cache) for cache in caches), strict=True
            )
            print(f"| {label} | {statistics.median(seconds):.1f} | {min(memory):.0f} |", flush=True)

        def sweep_of(key: str, side: int) -> list[object]:
            file = folder / f"{key}.toml"
            file.write_text(WORKLOADS[key].scenario().to_toml(), encoding="utf-8")
            return [
                "sweep",
                file,
                *(
                    f"--vary={a}={low}:{high}:{side}"
                    for a, (low, high) in WORKLOADS[key].ranges.items()
                ),
            ]

        for key in WORKLOADS:
            row(
                f"`sweep`, {key}, 10,000 cells, cold cache",
                *sweep_of(key, 100),
                "--json",
                cold=True,
            )
        for side, label in ((1000, "a million"), (3163, "ten million")):
            row(
                f"`sweep`, W3, {label} cells to Parquet",
                *sweep_of("W3", side),
                "--out",
                folder / "out",
                "--table-format",
                "parquet",
            )
        series, futures = folder / "series.csv", folder / "futures.toml"
        series.write_bytes((examples_folder() / "assessment" / "simulated.csv").read_bytes())
        row("`fit`, 30 years, continuous", "fit", series, "--initial", "free")
        row(
            "`fit`, with 500 draws and figures",
            "fit",
            series,
            "--initial",
            "free",
            "--out",
            folder / "fit",
        )
        futures.write_bytes((examples_folder() / "assessment" / "five-rules.toml").read_bytes())
        measure("compare", futures, cache=folder / "warm")
        row(
            "`compare`, 10,000 replicates of 5 strategies, 50 years",
            "compare",
            futures,
            "--set",
            "uncertainty.replicates=10000",
        )
        row("`run`, 50 seasonal years, `--json`", "run", folder / "W1.toml", "--json")
        ratio = depleted_fit_ratio(folder)
        print(f"\nA long-depleted `fit` takes {ratio:.1f} times the CPU time of an ordinary one.")
