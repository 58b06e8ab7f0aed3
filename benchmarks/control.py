"""`control` of each example, over its `run`, as whole processes."""

import shlex
import statistics

from benchmarks.processes import measure
from harvestode.cli.shipped import examples_folder

_TURNS = 5


def main() -> None:
    print("| example | `control`, seconds | over `run` |\n|---|---|---|")
    for file in sorted((examples_folder() / "control").glob("*.toml")):
        lines = file.read_text(encoding="utf-8").splitlines()
        options = shlex.split(next(line for line in lines if line.startswith("# $ ")))[5:]
        end = ["--set", "run.end=10"] * ("--periodic" in options)
        pairs = [
            (measure("control", file, *options).seconds, measure("run", file, *end).seconds)
            for _ in range(_TURNS)
        ]
        seconds = statistics.median(planned for planned, _ in pairs)
        ratio = statistics.median(planned / ran for planned, ran in pairs)
        print(f"| `{file.stem}` | {seconds:.1f} | {ratio:.1f} |", flush=True)
