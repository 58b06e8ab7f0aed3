"""The public `sweep` beside heyoka and a solve_ivp loop, on one core, with every error checked."""

from functools import partial
from typing import Any

import numpy as np

import harvestode as ho
from benchmarks.peers import Heyoka, scipy_loop
from benchmarks.timing import best_by_turns, best_time
from benchmarks.workloads import WORKLOADS, Workload

SIDE = 400
ACCURACY = 1e-6
_TOLERANCES = 10.0 ** -np.arange(3, 15)


def _error(found: np.ndarray, reference: np.ndarray) -> float:
    return float(abs(found / reference - 1).max())


def two_core_gain(work: Workload) -> float:
    """On a million cells. The quickest of the smaller sweeps is over in 40 ms."""
    sweep = partial(ho.sweep, work.scenario(), work.grid(1000), progress=False)
    one, two = best_by_turns(lambda: sweep(workers=1).table, lambda: sweep(workers=2).table)
    return float(one / two)


def _row(name: str, work: Workload) -> str:
    scenario, grid = work.scenario(), work.grid(SIDE)

    def ours() -> Any:
        return ho.sweep(scenario, grid, workers=1, progress=False).table

    table = ours()
    a, b = (table[address] for address in grid)
    reference = Heyoka(work, 1e-15, 64).solve(a, b)
    few, some = slice(None, None, len(a) // 40 + 1), slice(None, None, 19)
    if _error(scipy_loop(work, a[few], b[few], 1e-12), reference[:, few]) > 1e-9:
        raise RuntimeError(f"{name}: the two peers disagree on the reference.")
    loose = (
        x
        for x in _TOLERANCES
        if _error(Heyoka(work, x, 64).solve(a[some], b[some]), reference[:, some]) < ACCURACY
    )
    tolerance = next(
        x for x in loose if _error(Heyoka(work, x, 64).solve(a, b), reference) < ACCURACY
    )
    candidates = [Heyoka(work, tolerance, lanes) for lanes in (8, 16, 32, 64, 128)]
    timed = [best_time(lambda peer=peer: peer.solve(a[some], b[some])) for peer in candidates]  # type: ignore[misc]
    peer = candidates[int(np.argmin(timed))]
    one, theirs = best_by_turns(ours, lambda: peer.solve(a, b)) / len(a) * 1e6
    rtol = next(
        x
        for x in _TOLERANCES
        if _error(scipy_loop(work, a[few], b[few], x), reference[:, few]) < ACCURACY
    )
    loop = best_time(lambda: scipy_loop(work, a[few], b[few], rtol), 1) / len(a[few]) * 1e6
    errors = [
        _error(x, reference)
        for x in (np.array([table[x] for x in work.columns()]), peer.solve(a, b))
    ]
    return (
        f"| {name}, {work.description} | {one:.2f} | {theirs:.1f} | {loop:,.0f} | "
        f"**{theirs / one:.1f}** | {two_core_gain(work):.2f} "
        f"| {errors[0]:.0e} | {errors[1]:.0e} ({tolerance:.0e}, {peer.lanes}) |"
    )


def main() -> None:
    print(f"Microseconds for each of {SIDE**2:,} trajectories\n")
    print(
        "| workload | sweep | heyoka | solve_ivp | times heyoka | gain from 2 cores | sweep's "
        "error | heyoka's error (tolerance, batch) |"
    )
    print("|---" * 8 + "|")
    for name, work in WORKLOADS.items():
        print(_row(name, work), flush=True)
