"""AUTO-07p on the model of its demo pp2. Debian ships no demos, so its input is written here."""

import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

_LIBRARY = Path("/usr/lib/auto-07p/lib")
_COMPILER = "gfortran"
_FLAGS = ("-O2", "-fopenmp")
"""Debian's build needs OpenMP to link."""

_EQUATIONS = """\
subroutine func(n, x, free, par, wants_jacobian, slopes, by_x, by_par)
  integer :: n, free(*), wants_jacobian
  double precision :: x(n), par(*), slopes(n), by_x(*), by_par(*)
  double precision, parameter :: p2 = {p2}d0, p3 = {p3}d0, p4 = {p4}d0
  associate (u => x(1), v => x(2), quota => par(1))
    slopes = [p2*u*(1 - u) - u*v - quota*(1 - exp(-p3*u)), -v + p4*u*v]
  end associate
end

subroutine stpnt(n, x, par, t)
  integer :: n
  double precision :: x(n), par(*), t
  x = 0
  par(1) = 0
end
""" + "".join(f"\nsubroutine {unused}\nend\n" for unused in ("bcnd", "icnd", "fopt", "pvls"))

# The tolerances are AUTO's defaults. Its diagnostics are off, since writing them takes time.
_SHARED = "NDIM=2, IID=0, NPR=0, NMX=1000, DS=0.02, DSMIN=1e-6"
# A branch runs on into negative prey without reaching the end of the range, so the norm is bounded.
_EQUILIBRIA = "IPS=1, IRS=0, ICP=[1], DSMAX=0.05, A1=2.5, UZSTOP={{1: [{low}, {high}]}}"
# harvestode also finds the multipliers and watches them, so AUTO's test for branching stays on.
# With a mesh of 50 intervals it loses the cycles just short of a period of 100.
_CYCLES = "IPS=2, IRS={label}, ICP=[1, 11], DSMAX=0.06, NTST=90, UZSTOP={{11: {period}}}"
_KINDS = {"1": "transcritical", "2": "saddle-node", "3": "hopf", "-4": "stop"}
"""By AUTO's codes. It says "branch point", and leaves it open which sort."""


class Point(NamedTuple):
    kind: str
    label: int
    quota: float


def is_installed() -> bool:
    return _LIBRARY.is_dir() and shutil.which(_COMPILER) is not None


class Auto:
    """Runs the compiled program directly, so that AUTO's Python and `make` are not timed."""

    def __init__(self, folder: Path, parameters: Mapping[str, float]) -> None:
        self._folder = folder
        (folder / "model.f90").write_text(_EQUATIONS.format(**parameters), encoding="utf-8")

    def compile(self) -> None:
        self._call(_COMPILER, *_FLAGS, "model.f90", *sorted(_LIBRARY.glob("*.o")), "-o", "model")

    def equilibria(self, low: float, high: float) -> list[Point]:
        """From the empty sea at no quota, switching at each branch point."""
        points = self._run(_EQUILIBRIA.format(low=low, high=high))
        (self._folder / "fort.8").replace(self._folder / "fort.3")  # Where a restart looks.
        return [point for point in points if point.kind != "stop"]

    def last_cycle(self, hopf: Point, period: float) -> Point:
        """That with this period, in the family born at a Hopf point from `equilibria`."""
        points = self._run(_CYCLES.format(label=hopf.label, period=period))
        if not points or points[-1].kind != "stop":
            raise RuntimeError(f"AUTO lost the cycles before a period of {period:.4g}.")
        return points[-1]

    def _run(self, constants: str) -> list[Point]:
        self._call(self._folder / "model", given=f"{_SHARED}\n{constants}\n")
        lines = (self._folder / "fort.7").read_text(encoding="utf-8").splitlines()
        rows = (line.split() for line in lines)
        return [
            Point(_KINDS[code], int(label), float(quota))
            for _, _, code, label, quota, *_ in (x for x in rows if x[0] != "0")  # 0 is a heading.
            if code in _KINDS
        ]

    def _call(self, *command: str | Path, given: str = "") -> None:
        done = subprocess.run(
            command,
            input=given,
            text=True,
            cwd=self._folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
        )
        if done.returncode:
            raise RuntimeError(f"{command[0]} failed: {done.stderr}")
