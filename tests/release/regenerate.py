"""Rebuild examples/, written/ and results/ here by running an unpacked release.

    git archive --prefix=release/ f7b2046 | tar -x -C SOMEWHERE
    python tests/release/regenerate.py SOMEWHERE/release

Plugins are found by their entry points, so the installed harvestode must have the release's.
"""

import contextlib
import json
import os
import shlex
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

HERE = Path(__file__).resolve().parent
TESTS = HERE.parent
LONGEST, KEPT = 12, 7

# Added to each command of a kind. The time limits keep a busy machine from dropping a formula.
OVERRIDES = {
    "analyze": "--time-limit 120",
    "check": "--time-limit 120",
    "compare": "--set run.end=15 --workers 1",
    "sweep": "--workers 1",
}
# The scripts and the notebook print no JSON, so one calculation of each stands for it.
STAND_INS = {
    "salmon/tolerated_harvest.py": "analyze ricker.toml --set strategy.a=2.4 --set strategy.b=100",
    "idels-wang/data_sets.py": "run threshold.toml --set model.r=0.3 --set effort.q=1 --set effort.alpha=1.58 --set run.initial=0.5 --set run.end=15",
    "idels-wang/effect_of_beta.py": "run sine.toml --set effort.beta=2 --set run.initial=0.9 --set run.end=40",
    "idels-wang/season_or_rotation.py": "analyze rotational.toml --set model.r=0.3 --set strategy.rate=0.3 --set effort.q=1 --set effort.beta=0",
    "notebook/check_a_formula.ipynb": "analyze claims.toml",
}
GRID = "--vary model.r=0.2:0.5:3 --vary strategy.rate=0.05:1:4 --workers 1"
# The folder under written/, the command that writes it, and the files to keep.
WRITTEN = [
    ("fit", "fit assessment/simulated.csv --draws 8", ["scenario.toml", "draws.csv"]),
    ("sweep", f"sweep idels-wang/restricted.toml {GRID}", ["resolved.toml", "sweep.csv"]),
    ("sweep", f"sweep idels-wang/restricted.toml {GRID} --table-format parquet", ["sweep.parquet"]),
]
FEW = "--set uncertainty.replicates=16 --set run.end=10"


def thin(value):
    """A long list becomes its length and evenly spaced entries, both ends among them."""
    if isinstance(value, dict):
        return {key: thin(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) <= LONGEST or any(isinstance(item, dict) for item in value):
        return [thin(item) for item in value]
    places = (round(i * (len(value) - 1) / (KEPT - 1)) for i in range(KEPT))
    return {"$length": len(value), "$at": {place: thin(value[place]) for place in places}}


def cases(examples):
    """The name, folder and command of each result to store."""
    from harvestode.cli.shipped import list_examples

    for example in list_examples():
        file = Path(example["name"])
        if file.suffix == ".toml":
            lines = (examples / file).read_text().splitlines()
            commands = [line.removeprefix("# $ harvestode ") for line in lines if line[:3] == "# $"]
        else:
            commands = [STAND_INS[example["name"]]]
        folder = "idels-wang" if file.suffix == ".ipynb" else file.parent
        seen = Counter()
        for command in commands:
            verb, *rest = shlex.split(command, comments=True)
            seen[verb] += 1
            name = f"{file.with_suffix('')}.{verb}" + (f"-{seen[verb]}" if seen[verb] > 1 else "")
            command = f"{shlex.join([verb, *rest])} {OVERRIDES.get(verb, '')}".strip()
            yield name, HERE / "examples" / folder, command
    for file in sorted((TESTS / "format_1").glob("*.toml")):
        yield f"format_1/{file.stem}.run", file.parent, f"run {file.name}"
    yield "written/fit.compare", HERE / "written/fit", f"compare scenario.toml {FEW} --workers 1"
    yield "written/fit.report", HERE / "written/fit", f"report scenario.toml {FEW} --out report"
    yield "written/sweep.sweep", HERE / "written/sweep", f"sweep resolved.toml {GRID}"


@contextlib.contextmanager
def ran(folder, command):
    """Runs a command in a copy of a folder, and stays there."""
    from typer.testing import CliRunner

    from harvestode.cli import app

    with tempfile.TemporaryDirectory() as copy, contextlib.chdir(copy):
        shutil.copytree(folder, copy, dirs_exist_ok=True)
        done = CliRunner().invoke(app, [*shlex.split(command), "--json"], catch_exceptions=False)
        result = json.loads(done.stdout)
        if "error" in result:
            sys.exit(f"{command}: {result['error']}")
        yield done.exit_code, result


def place(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def main(release):
    sys.path[:0] = roots = [str(release), str(release / "plugins")]
    os.environ["PYTHONPATH"] = os.pathsep.join(roots)
    for package in ("harvestode", "harvestode_plugins"):
        if not Path(__import__(package).__file__).is_relative_to(release):
            sys.exit(f"{package} was not imported from {release}.")

    for folder in ("examples", "written", "results"):
        shutil.rmtree(HERE / folder, ignore_errors=True)
    examples = release / "examples"
    for pattern in ("*/*.toml", "*/*.csv", "*/harvestode_*.py"):
        for file in examples.glob(pattern):
            if file.name != "pyproject.toml":
                shutil.copyfile(file, place(HERE / "examples" / file.relative_to(examples)))
    for folder, command, files in WRITTEN:
        with ran(examples, f"{command} --out out"):
            for file in files:
                shutil.copyfile(Path("out", file), place(HERE / "written" / folder / file))
    for name, folder, command in cases(examples):
        with ran(folder, command) as (status, result):
            stored = {
                "folder": folder.relative_to(TESTS).as_posix(),
                "command": command,
                "status": status,
                "result": thin(result),
            }
        place(HERE / "results" / f"{name}.json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HARVESTODE_CACHE"] = cache
        main(Path(sys.argv[1]).resolve())
