"""`run` of one stock beside release 0.1.0, which is unpacked from the repository's history."""

import compileall
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median

_RELEASE = "f7b2046"
_ROOT = Path(__file__).resolve().parents[1]
_PAIRS, _PAIRS_OF_PROCESSES = 20, 40
"""The two sides take turns, and the median ratio counts, since a machine's speed drifts."""
_WORKER = """
import sys, time, warnings
import harvestode as ho
warnings.simplefilter("ignore")
for file in sys.stdin:
    started = time.process_time()
    ho.run(ho.load(file.strip()))
    print(time.process_time() - started, flush=True)
"""


def _environment(root: Path) -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (root, root / "plugins")))}


def _warm_ratios(release: Path, files: list[Path]) -> list[float]:
    def worker(root: Path) -> subprocess.Popen[str]:
        command, pipe = [sys.executable, "-P", "-c", _WORKER], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=_environment(root))

    def seconds(process: subprocess.Popen[str], file: Path) -> float:
        assert process.stdin and process.stdout
        print(file, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with worker(release) as old, worker(_ROOT) as new:
        return [median(seconds(new, f) / seconds(old, f) for _ in range(_PAIRS)) for f in files]


def _process_ratio(release: Path, file: Path) -> float:
    def seconds(root: Path) -> float:
        command, started = (
            [sys.executable, "-P", "-m", "harvestode", "run", str(file)],
            time.monotonic(),
        )
        subprocess.run(command, env=_environment(root), check=True, capture_output=True)
        return time.monotonic() - started

    return median(seconds(_ROOT) / seconds(release) for _ in range(_PAIRS_OF_PROCESSES))


def _instructions(root: Path, file: Path) -> int:
    """Of a whole process. Unlike its time, the count is the same on a busy machine."""
    counter = [
        "valgrind",
        "--tool=cachegrind",
        "--cache-sim=no",
        f"--cachegrind-out-file={os.devnull}",
    ]
    done = subprocess.run(
        [*counter, sys.executable, "-P", "-m", "harvestode", "run", str(file)],
        env={**_environment(root), "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
        check=True,
        capture_output=True,
        text=True,
    )
    return int(re.findall(r"refs: +([\d,]+)", done.stderr)[0].replace(",", ""))


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # Cores differ in speed.
    with tempfile.TemporaryDirectory() as folder:
        release, archive = Path(folder), ["git", "-C", str(_ROOT), "archive", _RELEASE]
        subprocess.run(
            ["tar", "-x", "-C", folder], input=subprocess.check_output(archive), check=True
        )
        files = [
            file
            for group in ("idels-wang", "policies", "salmon")
            for file in sorted((release / "examples" / group).glob("*.toml"))
            if "\nend = " in file.read_text()
        ]
        # An installed package has its bytecode.
        for root in (release, _ROOT):
            for package in ("harvestode", "plugins"):
                compileall.compile_dir(root / package, quiet=1)
        ratios = _warm_ratios(release, files)
        summer = release / "examples/idels-wang/summer.toml"
        whole = _process_ratio(release, summer)
        counts = [_instructions(x, summer) for x in (_ROOT, release) if shutil.which("valgrind")]
    print("| `run` of one stock | time, over the release's |\n|---|---|")
    print(f"| {len(files)} examples, warm: the geometric mean | {geometric_mean(ratios):.2f} |")
    print(f"| the best and the worst of them | {min(ratios):.2f}, {max(ratios):.2f} |")
    print(f"| the summer fishery as a whole process | {whole:.2f} |")
    if counts:
        print(f"| the same, in instructions | {counts[0] / counts[1]:.3f} |")
