"""Many variants of one continuous scenario, from columns of values to columns of outcomes."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy

from harvestode.continuous.kernels.blueprint import END, FLOOR, blueprint_for
from harvestode.continuous.kernels.solver import KernelSolver
from harvestode.continuous.kernels.source import DONE, OUTPUTS, SINGULAR
from harvestode.continuous.solve.survival import UNDERFLOW
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.settings import Run
from harvestode.engine.contract import Outcomes
from harvestode.errors import HarvestodeError, InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate, unique_rows
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.stock_roots import unfished_stocks
from harvestode.numerics.zeros import rows_of
from harvestode.scenario.scenario import Scenario
from harvestode.scenario.screening import accepted

_RUN_KEYS = ("run.initial", "run.initial_fraction", "run.end", "run.extinction_level")
_SINGULAR = "The effort is singular: q*beta*X/N reaches 1. Lower effort.beta, effort.q or the rate."


class CompiledCells:
    """Addresses that are neither parameters nor keys of `_RUN_KEYS` are for the caller to fix."""

    def __init__(self, scenario: Scenario, addresses: Sequence[str]) -> None:
        self._scenario, self._settings = scenario, scenario.table("run")
        self._system = system = build_system(scenario, addresses)
        harvest = system.equations[0].harvest
        if scenario.model.state_names():
            raise InputError("kernels follow one stock, and not a system")
        if system.functions:
            raise InputError(f"the strategy '{harvest.strategy}' is a Python function")
        if harvest.trigger:
            raise InputError(f"the strategy '{harvest.strategy}' has a pulse that a level sets off")
        if (
            self._settings.method != "auto"
            or self._settings.rtol != Run().rtol
            or self._settings.max_step
        ):
            raise InputError("[run] chooses its own method, rtol or max_step")
        self._symbols = {a: symbol for a in addresses if (symbol := system.symbol(a)) is not None}
        self.addresses = [a for a in addresses if a in self._symbols or a in _RUN_KEYS]
        varied = frozenset(self._symbols.values()) | ({END} if "run.end" in addresses else set())
        self._plan = blueprint_for(system, varied)
        self._fixed = {
            **system.values,
            END: self._settings.end or 1.0,
            FLOOR: self._settings.extinction_level,
        }

    @cached_property
    def _solver(self) -> KernelSolver:
        return KernelSolver(self._plan, self._fixed)

    def __call__(self, columns: Mapping[str, Array]) -> Outcomes:
        count = len(next(iter(columns.values())))
        varied = {symbol: columns[address] for address, symbol in self._symbols.items()}
        if "run.end" in columns:
            varied[END] = columns["run.end"]
        level = columns.get("run.extinction_level", self._settings.extinction_level)
        varied[FLOOR] = np.maximum(level, UNDERFLOW)
        with np.errstate(all="ignore"):
            sure = self._accepted(columns, count)
            initial = self._initial(columns, varied, sure)
            varied |= dict.fromkeys(self._plan.initials, initial / len(self._plan.initials))
            sure &= initial < 1e100
            if self._plan.pulse:
                fraction, _, period = (
                    evaluate(part, {**self._fixed, **varied}) for part in self._plan.pulse
                )
                sure &= (fraction >= 0) & (fraction <= 1) & (period > 0)
        found = dict(zip(OUTPUTS, self._solve(varied, sure), strict=False))
        done = found["outcome"] == DONE
        if len(lost := np.flatnonzero(found["extinct_at"] > 0)):
            # Only a fall in finite time is extinction, and `run` knows an underflow from one.
            at_floor = evaluate(self._plan.equation.rate, self._at_floor(varied, found, lost))
            done[lost] &= (
                (np.broadcast_to(level, count)[lost] > 0)
                | (at_floor < -1e-200)
                | self._emptied(varied, lost)
            )
        singular = np.flatnonzero(found["outcome"] == SINGULAR)
        values = {
            name: found[name]
            for name in ("final_stock", "least_stock", "total_catch", "extinct_at")
        }
        values["mean_stock"] = found["stock_years"] / varied.get(END, self._fixed[END])
        return Outcomes(values, done, dict.fromkeys(singular.tolist(), InputError(_SINGULAR)))

    def _at_floor(self, varied: Bindings, found: Mapping[str, Array], rows: Array) -> Bindings:
        return {
            **self._fixed,
            **rows_of(varied, rows),
            **self._system.at([UNDERFLOW] * len(self._system.equations)),
            t: found["extinct_at"][rows] * (1 - 1e-12),
        }

    def _emptied(self, varied: Bindings, rows: Array) -> Array:
        """Whether a pulse takes the whole stock."""
        fraction = self._plan.pulse[0] if self._plan.pulse else sympy.S.Zero
        return np.asarray(evaluate(fraction, {**self._fixed, **rows_of(varied, rows)}) == 1)

    def _solve(self, varied: Bindings, sure: Array) -> Array:
        try:
            if sure.all():
                return self._solver.solve(varied, len(sure))
            out = np.full((self._solver.rows, len(sure)), np.nan)
            if sure.any():
                out[:, sure] = self._solver.solve(rows_of(varied, sure), int(sure.sum()))
            return out
        except HarvestodeError:
            # Some cell has too many seasons. Halving finds it, so that the others keep their speed.
            rows = np.flatnonzero(sure)
            if len(rows) == 1 or not self._plan.timing:
                return np.full((self._solver.rows, len(sure)), np.nan)
            first = sure & (np.arange(len(sure)) < rows[len(rows) // 2])
            return np.where(first, self._solve(varied, first), self._solve(varied, sure & ~first))

    def _accepted(self, columns: Mapping[str, Array], count: int) -> Array:
        by_table: dict[str, dict[str, Array]] = {}
        for address in self.addresses:
            table, _, key = address.partition(".")
            by_table.setdefault(table, {})[key] = columns[address]
        sure = np.full(count, self._settings.end is not None or "run.end" in columns)
        for table, keys in by_table.items():
            sure &= accepted(self._scenario.table(table), keys)
        return sure

    def _initial(self, columns: Mapping[str, Array], varied: Bindings, sure: Array) -> Array:
        if (given := columns.get("run.initial", self._settings.initial)) is not None:
            return np.asarray(given)
        share = columns.get("run.initial_fraction", self._settings.initial_fraction)
        production = self._system.production
        moving: list[Expr] = [symbol for symbol in varied if production.has(symbol)]
        if moving:
            distinct, which = unique_rows(
                [np.where(sure, varied[s], self._fixed[s]) for s in moving]
            )
            bindings = {**self._fixed, **dict(zip(moving, distinct, strict=True))}
            unfished = unfished_stocks(production, bindings, len(distinct[0]))[which]
        else:
            unfished = unfished_stocks(production, self._fixed)[0]
        return np.asarray(unfished * (1.0 if share is None else share))
