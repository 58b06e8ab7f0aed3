"""What a system yields on the attractor that its start reaches."""

from functools import lru_cache

import numpy as np

from harvestode.continuous.analysis.long_run import (
    AFTER_THE_CHANGES,
    effort_for,
    euler_warning,
    mean_mortalities,
    refuse_costless,
    symbolic_system,
)
from harvestode.continuous.analysis.records import Records
from harvestode.continuous.analysis.systems.lines import attractor_lines
from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.fate import attractor_from
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.settling import start_after_changes
from harvestode.continuous.solve.period_map import NEVER_REPEATS
from harvestode.continuous.system.period import find_period, is_autonomous, settled
from harvestode.engine.contract import Findings
from harvestode.errors import InputError
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.numeric import Array
from harvestode.output.prose import written
from harvestode.scenario.scenario import Scenario


@lru_cache(maxsize=1)
def _reached(scenario: Scenario) -> Attractor:
    """The last is kept, since a search with floors asks two things of each scenario."""
    settings, as_written = scenario.table("run"), symbolic_system(scenario)
    if not (is_autonomous(system := settled(as_written)) or find_period(system)):
        raise InputError(NEVER_REPEATS)
    flow = FlowMap(system, settings)
    return attractor_from(flow, start_after_changes(as_written, flow, settings))


def long_run_value(scenario: Scenario, objective: str) -> float:
    refuse_costless(scenario, objective)
    found, economics = _reached(scenario), scenario.table("economics")
    if objective == "catch":
        return float(found.catches.sum())
    revenue = float(economics.prices(found.system) @ found.catches)
    if objective == "revenue" or not (economics.effort_cost and found.catches.any()):
        return revenue
    return float(revenue - economics.effort_cost * effort_for(scenario, _mortalities(found).sum()))


def _mortalities(found: Attractor) -> Array:
    """Y/N for each population, as its mean over time and areas. That is q times the effort."""
    system, (times, states) = found.system, found.series
    rates = mean_mortalities(system, times + (found.orbit.flow.start if found.orbit else 0), states)
    if found.kind == "equilibrium":
        # Its one sample says nothing of growth in other seasons, or across a jump.
        is_whole = [len(members) == 1 for members in system.members]
        with np.errstate(all="ignore"):
            rates = np.where(is_whole, found.catches / system.by_population(states[:, 0]), rates)
    return np.where(found.catches > 0, rates, 0.0)


def long_run_least(scenario: Scenario) -> dict[str, float]:
    found = _reached(scenario)
    names = [population.name for population in found.system.populations]
    return dict(zip([*names, "stock"], found.extent.least.tolist(), strict=True))


def findings(best: Scenario, objective: str) -> Findings:
    found, as_written = _reached(best), symbolic_system(best)
    record = Records(found.system, best.model.state_names()).attractor(found)
    warnings = [AFTER_THE_CHANGES] * (found.system.equations != as_written.equations)
    warnings += [*found.notes, *euler_warning(best.table("run"))]
    if found.kind == "irregular":
        warnings.append(
            "The best setting gives irregular swings, so its value is only an estimate, of which "
            "about two digits are right."
        )
    is_costly = objective == "profit" and best.table("economics").effort_cost
    if is_costly and np.count_nonzero(found.catches) > 1:
        warnings.append(
            "The cost of effort is counted for each fished state, as if each had its own fleet."
        )
    lines = written(attractor_lines(record, "The start then leads to"), Glossary([]))
    return Findings({"attractor": record}, lines.splitlines(), warnings, lost=record.lost)
