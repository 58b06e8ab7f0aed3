"""Many variants of one continuous scenario, from columns of values to columns of outcomes."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from harvestode.continuous.kernels.blueprint import END, Purpose, level_symbol
from harvestode.continuous.kernels.lanes import Outcome
from harvestode.continuous.kernels.solver import KernelSolver, Solved
from harvestode.continuous.runs.run import state_outcomes
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.settings import Run
from harvestode.engine.contract import Outcomes
from harvestode.errors import HarvestodeError, InputError
from harvestode.extend.definitions import ByState
from harvestode.formulas.numeric import Array, Bindings, evaluate, unique_rows
from harvestode.formulas.symbols import Expr
from harvestode.numerics.stock_roots import unfished_stocks
from harvestode.numerics.zeros import rows_of
from harvestode.scenario.scenario import Scenario
from harvestode.scenario.screening import accepted

_SWEEP = Purpose(order=11, tracks_error=True, stock=True)
_LOOSEST = 2e-5
"""In a step. It is reached only where the equations damp what errors there are."""
_LARGEST_START = 1e100
_SINGULAR = "The effort is singular: q*beta*X/N reaches 1. Lower effort.beta, effort.q or the rate."


class CompiledCells:
    """Addresses that are neither parameters, nor a start, an end or a level, are the caller's."""

    def __init__(self, scenario: Scenario, addresses: Sequence[str]) -> None:
        self._scenario, self._settings = scenario, scenario.table("run")
        self._system = system = build_system(scenario, addresses)
        settings = self._settings
        if settings.method != "auto" or settings.rtol != Run().rtol or settings.max_step:
            raise InputError("[run] chooses its own method, rtol or max_step")
        self._symbols = {a: symbol for a in addresses if (symbol := system.symbol(a)) is not None}
        sources = {symbol: address for address, symbol in self._symbols.items()} | {END: "run.end"}
        for index, population in enumerate(system.populations):
            own = f"run.extinction_level.{population.name}"
            if not population.signed and (own in addresses or population.counted):
                sources[level_symbol(index)] = own if own in addresses else "run.extinction_level"
        self._sources = {symbol: x for symbol, x in sources.items() if x in addresses}
        """The address of each varied symbol."""
        starts = [f"run.initial.{population.name}" for population in system.populations]
        starts += ["run.initial", "run.initial_fraction"] if system.is_one_stock else []
        self.addresses = [a for a in addresses if a in {*self._sources.values(), *starts}]
        self._solver = KernelSolver(
            system, frozenset(self._sources), settings.levels(system), _SWEEP, _LOOSEST
        )

    def __call__(self, columns: Mapping[str, Array]) -> Outcomes:
        system, count = self._system, len(next(iter(columns.values())))
        varied = {symbol: columns[address] for symbol, address in self._sources.items()}
        with np.errstate(all="ignore"):
            sure = self._accepted(columns, count) & self._pulses_are_sound(varied)
            states = np.empty((len(system.equations), count))
            for index, members in enumerate(system.members):
                size = self._initial(index, columns, varied, sure)
                is_signed = system.populations[index].signed
                sure &= (abs(size) < _LARGEST_START) & (is_signed or size >= 0)
                states[members.start : members.stop] = size / len(members)
            solved = self._solve(states, varied, sure)
            values = self._values(solved, varied)
        singular = np.flatnonzero(solved.outcome == Outcome.SINGULAR).tolist()
        done = solved.outcome == Outcome.DONE
        return Outcomes(values, done, dict.fromkeys(singular, InputError(_SINGULAR)))

    def _values(self, solved: Solved, varied: Bindings) -> dict[str, Array]:
        system = self._system
        sizes = [_sum(solved.states[members.start : members.stop]) for members in system.members]
        counted = [index for index, each in enumerate(system.populations) if each.counted]
        places = {each.name: index for index, each in enumerate(system.populations)}
        by_state = (
            rows[places[name]]
            for rows in (sizes, solved.catches, solved.extinct_at)
            for name in self._scenario.model.state_names()
        )
        return {
            "final_stock": _sum([sizes[index] for index in counted]),
            "least_stock": solved.least[0],
            "mean_stock": solved.stock_years / varied.get(END, self._settings.end or 1.0),
            "total_catch": _sum(solved.catches),
            "extinct_at": reduce(np.maximum, (solved.extinct_at[index] for index in counted)),
            **dict(zip(state_outcomes(self._scenario), by_state, strict=True)),
        }

    def _solve(self, states: Array, varied: Bindings, sure: Array) -> Solved:
        solver, span = self._solver, (0.0, self._settings.end or 1.0)
        whole = solver.unsolved(len(sure)) if not sure.all() else None
        pending = [np.flatnonzero(sure)]
        while pending and len(cells := pending.pop()):
            try:
                if whole is None:
                    return solver.solve(states, solver.inputs(varied, len(cells)), span)
                inputs = solver.inputs(rows_of(varied, cells), len(cells))
                found = solver.solve(states[:, cells], inputs, span)
                for rows, own in zip(vars(whole).values(), vars(found).values(), strict=True):
                    rows[..., cells] = own
            except HarvestodeError:
                # Some cell has too many seasons. Halving finds it, so the others keep their speed.
                whole = whole or solver.unsolved(len(sure))
                pending += np.array_split(cells, 2) if len(cells) > 1 and solver.plan.timing else []
        assert whole
        return whole

    def _pulses_are_sound(self, varied: Bindings) -> Array:
        values, sound = {**self._system.values, **varied}, np.array(True)
        for harvest in (population.equations[0].harvest for population in self._system.populations):
            if pulse := harvest.pulse or harvest.trigger:
                parts = list(vars(pulse).values())
                if not all(part.free_symbols <= values.keys() for part in parts):
                    return np.array(False)
                fraction, last = evaluate(parts[0], values), evaluate(parts[-1], values)
                sound = sound & (fraction >= 0) & (fraction <= 1) & (last > 0)
        return sound

    def _accepted(self, columns: Mapping[str, Array], count: int) -> Array:
        by_table: dict[str, dict[str, Array]] = {}
        sure = np.full(count, self._settings.end is not None or "run.end" in columns)
        for address in self.addresses:
            table, _, key = address.partition(".")
            if table == "strategy" and isinstance(self._scenario.strategy, ByState):
                state, _, key = key.partition(".")
                table = f"strategy.{state}"
            if table != "run" or "." not in key:
                by_table.setdefault(table, {})[key] = columns[address]
            elif key.startswith("extinction_level"):
                # One number for the whole stock cannot take an entry by state.
                is_table = isinstance(self._settings.extinction_level, dict)
                sure &= is_table or not self._scenario.has("run.extinction_level")
                sure &= (columns[address] >= 0) & (columns[address] < np.inf)
        for table, keys in by_table.items():
            read = self._scenario.value if "." in table else self._scenario.table
            sure &= accepted(read(table), keys)
        return sure

    def _initial(
        self, index: int, columns: Mapping[str, Array], varied: Bindings, sure: Array
    ) -> Array:
        system, given = self._system, self._settings.initial
        name = system.populations[index].name
        given = columns.get("run.initial", given.get(name) if isinstance(given, dict) else given)
        if (given := columns.get(f"run.initial.{name}", given)) is not None:
            return np.asarray(given)
        if not system.is_one_stock:
            return np.array(np.nan)
        share = columns.get("run.initial_fraction", self._settings.initial_fraction)
        moving: list[Expr] = [symbol for symbol in varied if system.production.has(symbol)]
        if moving:
            distinct, which = unique_rows(
                [np.where(sure, varied[s], system.values[s]) for s in moving]
            )
            bindings = {**system.values, **dict(zip(moving, distinct, strict=True))}
            unfished = unfished_stocks(system.production, bindings, len(distinct[0]))[which]
        else:
            unfished = unfished_stocks(system.production, system.values)[0]
        return np.asarray(unfished * (1.0 if share is None else share))


def _sum(rows: Sequence[Array] | Array) -> Array:
    return np.asarray(reduce(np.add, rows))
