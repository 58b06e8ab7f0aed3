"""Whole commands, timed from outside, with their peak memory."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.workloads import WORKLOADS
from harvestode.cli.shipped import examples_folder


def measure(*arguments: object, cache: Path | None = None) -> tuple[float, float]:
    """Seconds and megabytes. The second needs Linux."""
    environment = {**os.environ, **({"HARVESTODE_CACHE": str(cache)} if cache else {})}
    command = [sys.executable, "-m", "harvestode", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> None:
    print("| whole process | seconds (median of 3) | peak MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def row(label: str, *arguments: object, cold: bool = False) -> None:
            caches = [
                Path(tempfile.mkdtemp(dir=folder)) if cold else folder / "warm" for _ in range(3)
            ]
            seconds, memory = zip(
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
