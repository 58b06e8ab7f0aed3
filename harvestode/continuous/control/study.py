"""`control` for a continuous scenario."""

import numpy as np

from harvestode.continuous.control.arcs import Samples, arcs_of
from harvestode.continuous.control.course import best_course
from harvestode.continuous.control.feedback import feedback, why_no_feedback
from harvestode.continuous.control.fields import ControlPath, Feedback, PlanSeries
from harvestode.continuous.control.plan import Plan
from harvestode.continuous.control.pontryagin import Pontryagin
from harvestode.continuous.control.problem import Problem, pose
from harvestode.continuous.control.replay import replay
from harvestode.continuous.control.result import ContinuousPlan
from harvestode.continuous.control.simple_plans import simple_plans
from harvestode.continuous.control.survey import Survey, survey
from harvestode.continuous.control.verdict import verdict_on, wiped_out
from harvestode.continuous.runs.result import FinalState
from harvestode.continuous.runs.series import by_name
from harvestode.engine.plan import PlanGoal
from harvestode.errors import ComputationError
from harvestode.numerics.threads import one_blas_thread
from harvestode.output.words import listed
from harvestode.scenario.scenario import Scenario

_PERIODS_REPLAYED = 5
_UNPLANNED = ("observation", "implementation", "decision_interval", "draws")
"""The keys of `[uncertainty]` that neither the plan nor the rule allows for."""


def control(scenario: Scenario, goal: PlanGoal) -> ContinuousPlan:
    with one_blas_thread(), np.errstate(all="ignore"):
        return _planned(scenario, survey(pose(scenario, goal)))


def _planned(scenario: Scenario, ground: Survey) -> ContinuousPlan:
    problem, system = ground.problem, ground.problem.system
    names, course = scenario.model.state_names() or ("N",), best_course(ground)
    planned, shown = _with_plan(scenario, problem, course.plan), Samples.of(ground, course)
    run = replay(problem, planned, course.plan.initial, shown.times)
    verdict, rows = verdict_on(ground, course, run), run.rows(shown.times, shown.is_end)
    states, paths = run.column("states", rows), course.plan.at(shown.times, shown.owners)
    prices = by_name(system, names, list(shown.prices(ground, course)))
    lost = [system.populations[p].name for p in wiped_out(ground, run)]
    warnings = [*verdict.warnings, *run.trajectory.warnings, *_caveats(scenario, ground, lost)]
    derivation = Pontryagin(ground, course)
    return ContinuousPlan(
        scenario=scenario,
        present_value=run.present_value,
        mean_payoff=run.mean_payoff,
        period=problem.end if problem.is_periodic else None,
        converged=verdict.converged,
        residual=course.residual,
        assurance=verdict.assurance,
        starts=course.starts,
        grid_value=course.grid_value,
        wipes_out=["stock"] * len(lost) if system.is_one_stock else lost,
        arcs=arcs_of(ground, course, names),
        final=FinalState(
            time=problem.end,
            stock=run.trajectory.stock,
            states=by_name(system, names, run.trajectory.totals),
        ),
        plans=simple_plans(scenario, ground, course, run),
        conditions=derivation.conditions(),
        feedback=_feedback(scenario, ground, warnings),
        times=shown.times,
        path=paths[0],
        controls=[
            ControlPath(address=each.address, low=each.low, high=each.high, path=path)
            for each, path in zip(problem.controls, paths, strict=True)
        ],
        shadow_prices=(np.array([prices[name] for name in names]) * problem.weight(shown.times)).T,
        series=PlanSeries(
            stock=problem.counted @ states,
            catch_rate=run.column("catch_rates", rows).sum(axis=0),
            states=by_name(system, names, list(system.by_population(states))),
            current_prices=prices,
            net_price=shown.net_price(ground, states, paths),
        ),
        best_scenario=planned,
        warnings=warnings,
        _symbols=derivation.symbols(),
    )


def _with_plan(scenario: Scenario, problem: Problem, plan: Plan) -> Scenario:
    """The scenario that replays it."""
    system = problem.system
    sizes = dict(
        zip(
            (p.name for p in system.populations),
            system.by_population(plan.initial).tolist(),
            strict=True,
        )
    )
    end = problem.settings.end or _PERIODS_REPLAYED * problem.end
    keys = {c.address: plan.as_key(j, problem.is_periodic) for j, c in enumerate(problem.controls)}
    run = {
        "run.initial": sizes if scenario.model.state_names() else sizes["N"],
        "run.initial_fraction": None,
        "run.end": end,
    }
    if scenario.table("run").step:
        run |= {"run.method": None, "run.step": None}
    return scenario.with_values({"strategies": None, **keys, **run})


def _caveats(scenario: Scenario, ground: Survey, lost: list[str]) -> list[str]:
    problem, system, found = ground.problem, ground.problem.system, []
    if lost:
        what = "the stock" if system.is_one_stock else listed(lost)
        remedy = "" if problem.is_periodic else " --final-stock sets a least stock for the end."
        found.append(
            f"The plan wipes out {what}: it leaves almost none, or too little to come back.{remedy}"
        )
    for each in problem.controls:
        if not each.low <= (own := system.values[each.symbol]) <= each.high:
            found.append(
                f"The scenario's own {each.address} = {own:g} is outside the plan's range, "
                f"{each.low:g} to {each.high:g}. Set the range with --max or --vary."
            )
    levels = problem.settings.levels(system)
    if any(levels[floor.population] for floor in ground.floors):
        found.append("Only plans that stay above run.extinction_level were searched.")
    if scenario.table("run").step:
        found.append("The plan is for the differential equations, and not for Euler's steps.")
    fished = sum(population.is_fished for population in system.populations)
    if fished > 1 and problem.payoff.formula.has(*problem.payoff.efforts):
        found.append(
            "The effort is counted for each fished state, as if each had its own fleet. For a "
            "shared one, write economics.payoff."
        )
    if problem.is_periodic and any(len(members) > 1 for members in system.members):
        found.append("The scenario that replays the plan starts with equal areas, off its cycle.")
    return found


def _feedback(scenario: Scenario, ground: Survey, warnings: list[str]) -> Feedback | None:
    """Adds to the warnings what the plan and the rule leave out."""
    settings, rule = scenario.table("uncertainty"), None
    if noise := max(settings.noise(ground.problem.system)):
        try:
            if (reason := why_no_feedback(ground)) is None:
                rule = feedback(ground, noise)
        except ComputationError as error:
            reason = str(error)
        if reason:
            warnings.append(
                f"The plan ignores uncertainty.process. There is no feedback rule: {reason}."
            )
    if rule and settings.process_form == "yearly":
        warnings.append(
            "The feedback rule is for continuous noise of the size uncertainty.process, and not "
            'for the kicks of process_form = "yearly".'
        )
    if ignored := [f"uncertainty.{key}" for key in _UNPLANNED if getattr(settings, key)]:
        warnings.append(f"`control` makes no allowance for {listed(ignored)}. `compare` does.")
    return rule
