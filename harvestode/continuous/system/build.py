"""Joins a scenario's model, strategies and effort into its `System`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, partial

from harvestode import limits
from harvestode.continuous.system.areas import harvested
from harvestode.continuous.system.binding import Formulas
from harvestode.continuous.system.definitions import (
    Areas,
    FunctionStrategy,
    Pulse,
    SystemModel,
    TriggeredPulse,
)
from harvestode.continuous.system.effort import EffortLaw, Rule
from harvestode.continuous.system.equations import CatchFunction, Equation, Population, System
from harvestode.errors import InputError, shorten, suggest
from harvestode.extend.definitions import Model, strategies_in
from harvestode.formulas.symbols import Expr, N, exact, state_symbol, t
from harvestode.scenario.scenario import Scenario


def build_system(scenario: Scenario, keep: Collection[str] = ()) -> System:
    """Effort keys left at their defaults become numbers, unless `keep` holds their addresses."""
    symbols = _symbols(scenario.model)
    model = Formulas(scenario.model, "model", symbols)
    law, effort_values = _effort_law(scenario, keep)
    unfished = _populations(model, symbols)
    values, rules, functions = dict(model.values), dict[str, Rule](), dict[str, CatchFunction]()
    chosen, varying = scenario.single_strategy(), dict(model.varying)
    for state, strategy in sorted(strategies_in(chosen).items()) if chosen else ():
        address = f"strategy.{state}" if state else "strategy"
        # To a strategy, the state that it fishes is N.
        own = symbols[state] if state else next(iter(symbols.values())) if len(symbols) == 1 else N
        formulas = Formulas(strategy, address, {**model.names, "N": own})
        varying |= formulas.varying
        found = _rules(formulas, state, own, symbols, varying)
        values |= formulas.values
        rules |= found
        if isinstance(strategy, FunctionStrategy):
            functions |= dict.fromkeys(found, partial(type(strategy).function, **dict(strategy)))
    populations = [harvested(each, rules.get(each.name, Rule()), law) for each in unfished]
    system = System(tuple(populations), values | effort_values)
    for symbol, key in varying.items():
        system = system.mapped(cache(partial(key.put_for, symbol)))
    first = {each.name: states[0] for each, states in zip(populations, system.members, strict=True)}
    return replace(system, functions={first[name]: call for name, call in functions.items()})


def _symbols(model: Model) -> dict[str, Expr]:
    if not isinstance(model, SystemModel):
        return {"N": N}
    names = model.state_names()
    if len(names) == 1 and not model.signed:
        return {names[0]: N}
    return {name: state_symbol(name, name in model.signed) for name in names}


def _populations(model: Formulas, symbols: Mapping[str, Expr]) -> list[Population]:
    table = model.table
    growth = model.of_method("production", *symbols.values())
    if not isinstance(table, SystemModel):
        if growth is None or isinstance(growth, dict):
            raise InputError(
                f"The model '{table.name}' returned no growth rate. For several states, subclass "
                "harvestode.SystemModel."
            )
        return [Population.of(Equation(N, growth))]
    if not isinstance(growth, dict) or growth.keys() != symbols.keys():
        raise InputError(
            f"The model '{table.name}' must return a growth rate for each of "
            f"{', '.join(symbols)}, by name. It returned {shorten(growth)}."
        )
    return [
        replace(
            Population.of(Equation(symbols[name], growth[name])),
            name=name,
            counted=table.stock is None or name in table.stock,
            signed=name in table.signed,
            recovers=True,
        )
        for name in sorted(symbols)
    ]


def _effort_law(scenario: Scenario, keep: Collection[str]) -> tuple[EffortLaw, dict[Expr, float]]:
    effort = Formulas(scenario.table("effort"), "effort", {"N": N})
    defaults = {
        symbol: exact(value)
        for symbol, value in effort.values.items()
        if not (scenario.has(symbol.name) or symbol.name in keep)
    }
    q, alpha, beta = (effort.of_key(key).xreplace(defaults) for key in ("q", "alpha", "beta"))
    for key, formula in (("alpha", alpha), ("beta", beta)):
        if formula.has(N):
            raise InputError(f"effort.{key} is a formula of t. It cannot use N.")
    values = {symbol: value for symbol, value in effort.values.items() if symbol not in defaults}
    return EffortLaw(q, alpha, beta, effort.table.clamp), values


def _rules(
    own: Formulas, state: str, stock: Expr, symbols: Mapping[str, Expr], varying: Collection[Expr]
) -> dict[str, Rule]:
    """What the strategy says of each state that it fishes."""
    name = own.table.name
    methods = {"catch": "catch_rate", "exposed": "exposed_stock", "limit": "catch_limit"}
    given = {
        part: own.of_method(method, stock, by_state=symbols) for part, method in methods.items()
    }
    with own.blamed():
        pulse, areas = own.table.pulses(), own.table.layout()
        if pulse is not None and not isinstance(pulse, Pulse | TriggeredPulse):
            raise InputError(f"pulses returned {shorten(pulse)}, which is no kind of pulse.")
        pulse = pulse and type(pulse)(*map(own.bound, vars(pulse).values()))
        if pulse and any(part.has(t, *varying) for part in vars(pulse).values()):
            raise InputError("the keys of a pulse cannot change with time.")
        areas = Areas(areas.count, own.bound(areas.migration))
    if not 1 <= areas.count <= limits.AREAS:
        raise InputError(f"The strategy '{name}' has {areas.count} areas, not 1 to {limits.AREAS}.")
    if not isinstance(own.table, FunctionStrategy):
        if given["catch"] is not None and given["exposed"] is not None:
            raise InputError(f"The strategy '{name}' gives both catch_rate and exposed_stock.")
        if given["catch"] is given["exposed"] is pulse is None:
            raise InputError(f"The strategy '{name}' needs catch_rate, exposed_stock or pulses.")
    if not any(isinstance(formula, dict) for formula in given.values()):
        return {state or _only(symbols, name): Rule(name, **given, pulse=pulse, areas=areas)}
    by_state: dict[str, Expr] = {part: found or {} for part, found in given.items()}
    if state or pulse or areas.count > 1 or not all(isinstance(x, dict) for x in by_state.values()):
        raise InputError(
            f"The strategy '{name}' gives formulas by state. It must then be the whole [strategy], "
            "give every formula in that way, and have neither pulses nor areas."
        )
    if clash := [key for key, _ in own.table if key in symbols]:
        raise InputError(f"strategy.{clash[0]} has the name of a state. Rename the key.")
    fished = [*by_state["catch"], *by_state["exposed"]]
    for unknown in {*fished, *by_state["limit"]} - symbols.keys():
        raise InputError(
            f"The strategy '{name}' fishes '{unknown}', which is not a state. "
            + suggest(unknown, symbols)
        )
    return {
        each: Rule(name, **{part: by_state[part].get(each) for part in methods}) for each in fished
    }


def _only(symbols: Mapping[str, Expr], strategy: str) -> str:
    first, *others = symbols
    if others:
        raise InputError(
            f"The model has the states {', '.join(symbols)}. Say which one the strategy "
            f"'{strategy}' fishes, by writing its table as [strategy.{first}]."
        )
    return first
