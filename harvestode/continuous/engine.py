"""The continuous engine. It is found through an entry point like any other."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

from harvestode.continuous.futures.settings import ContinuousUncertainty
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.consistency import check_states, with_plain_numbers
from harvestode.continuous.system.definitions import ENGINE
from harvestode.continuous.system.settings import Economics, Effort, Run
from harvestode.engine.contract import OBJECTIVES, Batch, Bounds, Engine, Findings
from harvestode.engine.operating_model import AnyOperatingModel
from harvestode.engine.plan import PlanGoal
from harvestode.engine.result import Result
from harvestode.engine.uncertainty import SETTINGS
from harvestode.errors import InputError
from harvestode.extend.hooks import hookimpl
from harvestode.extend.keys import Table
from harvestode.scenario.assessment import Assessment
from harvestode.scenario.scenario import Scenario


class ContinuousEngine(Engine):
    """One stock or a system of states in continuous time: dX/dt = growth - catch."""

    name = ENGINE
    tables: ClassVar[Mapping[str, type[Table]]] = {
        "effort": Effort,
        "run": Run,
        "economics": Economics,
        "uncertainty": ContinuousUncertainty,
        "assessment": Assessment,
    }
    objectives = OBJECTIVES
    honours = frozenset(SETTINGS) - {"autocorrelation"}

    def validate(self, scenario: Scenario) -> None:
        if scenario.table("uncertainty").autocorrelation:
            raise InputError(
                "uncertainty.autocorrelation is for the recruitment of an age-structured stock. "
                "The noise of a continuous stock has no memory, so remove the key."
            )
        check_states(scenario)
        # Each of several strategies is built when it is used, so that one cannot stop the rest.
        build_system(
            scenario
            if scenario.strategy or not scenario.strategies
            else scenario.with_values({"strategies": None})
        )

    def formulas(self, scenario: Scenario) -> dict[str, Any]:
        from harvestode.continuous.runs.formulas import system_formulas

        formulas = system_formulas(build_system(scenario.with_values({"strategies": None})))
        for label in scenario.strategies:
            # One that cannot be built must not hide the rest. `compare` says what is wrong with it.
            with suppress(InputError):
                own = system_formulas(build_system(scenario.with_strategy(label)))
                for name, formula in own.items():
                    if formula != formulas.get(name):
                        formulas[f"{name} ({label})"] = formula
        return formulas

    def run(self, scenario: Scenario) -> Result:
        from harvestode.continuous.runs.run import run

        return run(scenario)

    def analyze(self, scenario: Scenario, over: str | None, time_limit: float) -> Result:
        return self.analyze_within(scenario, {over: None} if over else {}, time_limit)

    def analyze_within(
        self, scenario: Scenario, ranges: Mapping[str, Bounds], time_limit: float
    ) -> Result:
        from harvestode.continuous.analysis.varied import checked

        if _lies_on_a_line(scenario):
            from harvestode.continuous.analysis.analyze import analyze

            return analyze(with_plain_numbers(scenario), checked(scenario, ranges), time_limit)
        from harvestode.continuous.analysis.systems.analyze import analyze_system

        return analyze_system(scenario, checked(scenario, ranges), time_limit)

    def check(
        self, scenario: Scenario, claims: Sequence[Any], solution: Any, time_limit: float
    ) -> Result:
        from harvestode.continuous.claims.check import check

        is_line = _lies_on_a_line(scenario)
        if solution is not None and not is_line:
            raise InputError("--solution tests a formula for one stock, fished without triggers.")
        return check(
            with_plain_numbers(scenario) if is_line else scenario, claims, solution, time_limit
        )

    def control(self, scenario: Scenario, maximum: float) -> Result:
        return self.control_towards(scenario, PlanGoal(maximum))

    def control_towards(self, scenario: Scenario, goal: PlanGoal) -> Result:
        from harvestode.continuous.control.study import control

        return control(scenario, goal)

    def outcome(self, scenario: Scenario) -> tuple[Mapping[str, float | None], list[str]]:
        from harvestode.continuous.runs.run import outcome

        return outcome(scenario)

    def further_outcomes(self, scenario: Scenario) -> Sequence[str]:
        from harvestode.continuous.runs.run import state_outcomes

        return state_outcomes(scenario)

    def batch(self, scenario: Scenario, addresses: Sequence[str]) -> Batch:
        from harvestode.continuous.kernels.cells import CompiledCells

        return CompiledCells(scenario, addresses)

    def fingerprint(self, scenario: Scenario) -> str:
        from harvestode.continuous.solve.simulate import probed_functions

        # A function has no equation to read, so its catch at many times and stocks stands in.
        system = build_system(scenario)
        return f"{system.populations}{probed_functions(system, scenario.table('run'))}"

    def check_futures(self, scenario: Scenario) -> list[str]:
        if scenario.table("uncertainty").steps_per_year and scenario.table("run").step:
            raise InputError(
                'With method = "euler" the step is run.step. Remove uncertainty.steps_per_year.'
            )
        from harvestode.continuous.futures.baseline import baseline
        from harvestode.continuous.futures.replicates import why_no_kernel

        warnings = []
        if not (run := scenario.table("run")).steps_fit_years:
            if scenario.table("uncertainty").has_yearly_noise:
                raise InputError(
                    f"run.step = {run.step:g} must divide a year, since with "
                    'uncertainty.process_form = "yearly" the noise falls as each year ends.'
                )
            warnings.append(
                f"run.step = {run.step:g} does not divide a year, so each year's catch, the first "
                "included, is that of the steps which start in it."
            )
        for label in scenario.strategies:
            # One that cannot be built fails by itself later.
            with suppress(Exception):
                if reason := why_no_kernel(scenario.with_strategy(label)):
                    warnings.append(
                        f"The strategy '{label}' takes the slow general path: {reason}."
                    )
        if not scenario.model.state_names():
            return warnings
        settings = scenario.table("uncertainty")
        unfished = scenario.with_values({"strategies": None})
        system = build_system(unfished, list(settings.draws or ()))
        return [*warnings, *baseline(system, run, settings).warnings]

    @property
    def operating_model(self) -> type[AnyOperatingModel]:
        from harvestode.continuous.futures.replicates import ContinuousOperatingModel

        return ContinuousOperatingModel

    def long_run(self, scenario: Scenario, objective: str) -> float:
        from harvestode.continuous.analysis import long_run

        if _lies_on_a_line(scenario):
            return long_run.long_run_value(with_plain_numbers(scenario), objective)
        from harvestode.continuous.analysis.systems.long_run import long_run_value

        return long_run_value(scenario, objective)

    def long_run_least(self, scenario: Scenario) -> Mapping[str, float]:
        from harvestode.continuous.analysis import long_run

        if _lies_on_a_line(scenario):
            names = [*(scenario.model.state_names() or ["N"]), "stock"]
            return dict.fromkeys(names, long_run.least_stock(with_plain_numbers(scenario)))
        from harvestode.continuous.analysis.systems.long_run import long_run_least

        return long_run_least(scenario)

    def explain_optimum(self, best: Scenario, varied: Sequence[str], objective: str) -> Findings:
        from harvestode.continuous.analysis import long_run

        if _lies_on_a_line(best):
            name, least = next(iter(self.long_run_least(best).items()))
            warnings = long_run.long_run_warnings(with_plain_numbers(best))
            found = Findings(warnings=warnings, lost=[] if least else [name])
        else:
            from harvestode.continuous.analysis.systems.long_run import findings

            found = findings(best, objective)
        found.warnings += long_run.payoff_warning(best) if objective == "profit" else []
        return found


def _lies_on_a_line(scenario: Scenario) -> bool:
    return build_system(scenario).lies_on_a_line


@hookimpl
def harvestode_engines() -> list[type[Engine]]:
    return [ContinuousEngine]
