"""`run` for a continuous scenario."""

from harvestode.continuous.runs.accuracy import accuracy_of, sensitivity_warning
from harvestode.continuous.runs.result import ContinuousRun, EulerError, FinalState
from harvestode.continuous.runs.series import by_name, series_of
from harvestode.continuous.solve.simulate import horizon, simulate
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError
from harvestode.scenario.scenario import Scenario


def run(scenario: Scenario) -> ContinuousRun:
    system, settings = build_system(scenario), scenario.table("run")
    trajectory, end = simulate(system, settings), horizon(settings)
    states, accuracy = scenario.model.state_names(), accuracy_of(trajectory, settings)
    if accuracy and accuracy.is_poor:
        trajectory.warn(
            sensitivity_warning(f"differently, by {accuracy.error:.1g} of some state or catch")
        )
    names = states or ("N",)
    return ContinuousRun(
        scenario=scenario,
        euler_error=_euler_error(system, settings, trajectory, names) if settings.step else None,
        solver_error=accuracy.error if accuracy else None,
        warnings=trajectory.warnings,
        system=system,
        final=FinalState(
            time=end, stock=trajectory.stock, states=by_name(system, names, trajectory.totals)
        ),
        total_catch=trajectory.total_catch,
        catches=by_name(system, names, trajectory.catches),
        mean_catch=trajectory.total_catch / end,
        least_stock=trajectory.least,
        mean_stock=trajectory.stock_years / end,
        extinct_at=trajectory.extinct_at,
        extinctions=by_name(system, names, trajectory.extinctions),
        effort_clamped=trajectory.effort_clamped,
        method=trajectory.method,
        events=trajectory.events,
        series=series_of(trajectory, states),
    )


def state_outcomes(scenario: Scenario) -> list[str]:
    """The columns that a system adds to a sweep."""
    return [
        f"{kind}_{name}"
        for kind in ("final", "catch", "extinct_at")
        for name in scenario.model.state_names()
    ]


def outcome(scenario: Scenario) -> tuple[dict[str, float | None], list[str]]:
    """The totals of a run, without its series."""
    system, settings, names = (
        build_system(scenario),
        scenario.table("run"),
        scenario.model.state_names(),
    )
    trajectory = simulate(system, settings, record=False)
    if (accuracy := accuracy_of(trajectory, settings)) and accuracy.is_poor:
        trajectory.warn(sensitivity_warning("differently"))
    by_state = [
        value
        for values in (trajectory.totals, trajectory.catches, trajectory.extinctions)
        for value in vars(by_name(system, names, values)).values()
    ]
    totals = {
        "final_stock": trajectory.stock,
        "least_stock": trajectory.least,
        "mean_stock": trajectory.stock_years / horizon(settings),
        "total_catch": trajectory.total_catch,
        "extinct_at": trajectory.extinct_at,
        **dict(zip(state_outcomes(scenario), by_state, strict=True)),
    }
    return totals, trajectory.warnings


def _euler_error(
    system: System, settings: Run, stepped: Trajectory, names: tuple[str, ...]
) -> EulerError | None:
    adaptive = settings.model_copy(update={"method": "auto", "step": None})
    try:
        reference = simulate(system, adaptive, record=False)
    except HarvestodeError as error:
        stepped.warn(f"Euler's error is unknown, because the adaptive solution failed: {error}")
        return None
    differences = [a - b for a, b in zip(stepped.totals, reference.totals, strict=True)]
    return EulerError(
        final_stock=stepped.stock - reference.stock,
        total_catch=stepped.total_catch - reference.total_catch,
        adaptive_stock=reference.stock,
        adaptive_catch=reference.total_catch,
        final_states=by_name(system, names, differences),
    )
