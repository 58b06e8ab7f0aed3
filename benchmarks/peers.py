"""The peers, each told of every jump and switch.

Both return the final states and the total catch.
"""

import math
from typing import Any

import heyoka
import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.workloads import Workload


def forget_compiled_code() -> None:
    heyoka.llvm_state.set_diskcache_enabled(False)
    heyoka.llvm_state.clear_memcache()


class Heyoka:
    """Batch mode, with an integrator for each state of the season, and events only in season."""

    def __init__(self, work: Workload, tolerance: float, lanes: int) -> None:
        self.work, self.lanes = work, lanes
        self.integrators = {
            on: self._build(on, tolerance) for on in {on for _, on in work.pieces()}
        }

    def _build(self, on: bool, tolerance: float) -> Any:
        *states, caught = heyoka.make_vars(*self.work.initial, "caught")
        a, b, up = (heyoka.par[i] for i in range(3))
        slopes = self.work.slopes(heyoka, heyoka.time, *states, a, b, float(on), up)
        events = []
        if self.work.switch and on:

            def flip(integrator: Any, direction: int, lane: int) -> bool:
                integrator.pars[2, lane] = direction > 0
                return True

            events.append(heyoka.t_event_batch(self.work.switch(states[0], b), callback=flip))
        system = list(zip([*states, caught], slopes, strict=True))
        return heyoka.taylor_adaptive_batch(
            system,
            np.zeros((len(system), self.lanes)),
            tol=tolerance,
            t_events=events,
            fast_math=True,
        )

    def solve(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        work, lanes = self.work, self.lanes
        count = -(-len(a) // lanes) * lanes
        pars = np.array([np.resize(a, count), np.resize(b, count), np.zeros(count)])
        out = np.array([np.full(count, x) for x in (*work.initial.values(), 0.0)])
        views = {on: (ta, ta.state, ta.pars) for on, ta in self.integrators.items()}
        pieces = [(float(end), *views[on], bool(work.switch and on)) for end, on in work.pieces()]
        for first in range(0, count, lanes):
            block = slice(first, first + lanes)
            for _, _, parameters in views.values():
                parameters[:] = pars[: len(parameters), block]
            last, start = out[:, block], 0.0
            for end, integrator, state, parameters, switches in pieces:
                state[:] = last
                if switches and work.switch:
                    parameters[2] = work.switch(state[0], parameters[1]) > 0
                    integrator.reset_cooldowns()
                integrator.set_time(start)
                integrator.propagate_until(end)
                last, start = state, end
            out[:, block] = last
        return out[:, : len(a)]


def scipy_loop(work: Workload, a: np.ndarray, b: np.ndarray, rtol: float) -> np.ndarray:
    return np.array([_one(work, x, y, rtol) for x, y in zip(a.tolist(), b.tolist(), strict=True)]).T


def _one(work: Workload, a: float, b: float, rtol: float) -> np.ndarray:
    state, time = np.array([*work.initial.values(), 0.0]), 0.0

    def slopes(t: float, y: np.ndarray, on: bool, up: bool) -> list[float]:
        return work.slopes(math, t, *y[:-1], a, b, on, up)

    def switch(t: float, y: np.ndarray, *_: bool) -> float:
        return float(work.switch(y[0], b)) if work.switch else 1.0

    for end, on in work.pieces():
        up = switch(time, state) > 0
        while time < end:
            vars(switch).update(terminal=True, direction=-1 if up else 1)
            events = switch if work.switch and on else None
            solved = solve_ivp(
                slopes,
                (time, end),
                state,
                "DOP853",
                args=(on, up),
                events=events,
                rtol=rtol,
                atol=[*(1e-300 for _ in work.initial), rtol * 1e-3],
            )
            state, time, up = solved.y[:, -1], solved.t[-1], not up
    return state
