"""Lines of the summary of one stock's analysis.

`stock` and `initial` are the names under which N and N0 are shown.
"""

from collections.abc import Iterator

from harvestode.continuous.analysis.fields import (
    Cycle,
    EconomicPoints,
    MaximumYield,
    Solution,
)
from harvestode.output.prose import Line, Value

ECONOMIC = {
    "open_access": "Open access",
    "mey": "Maximum economic yield",
    "golden_rule": "Golden rule",
}
TOO_SMALL = "The stock persists, but only below 1e-30 of its unfished size."


def msy_lines(msy: MaximumYield, stock: str) -> Iterator[Line]:
    yield Line(
        "MSY: ",
        Value(msy.catch, msy.expression),
        f" at {stock} = ",
        Value(msy.stock, msy.stock_expression),
    )
    if msy.control is not None:
        yield Line("    with the control at ", Value(msy.control, msy.control_expression))


def economic_lines(economics: EconomicPoints, stock: str) -> Iterator[Line]:
    for name, label in ECONOMIC.items():
        point = economics[name]
        yield Line(
            f"{label}: {stock} = ",
            Value(point.stock, point.expression),
            f", catch {point.catch:.7g}, profit {point.profit:.7g}",
        )


def solution_lines(solution: Solution, stock: str, initial: str) -> Iterator[Line]:
    if solution.expression is not None:
        yield Line(f"{stock}(t) = ", solution.expression, conditions=solution.conditions)
    if solution.extinct_at is not None:
        yield Line(
            f"From {initial} = {solution.initial:.7g} the stock goes extinct at t = ",
            Value(solution.extinct_at, solution.extinction_expression),
        )


def cycle_lines(cycle: Cycle) -> Iterator[Line]:
    if cycle.persists and cycle.min is None:
        yield Line(TOO_SMALL)
    elif cycle.min is not None and cycle.max is not None:
        yield Line(
            f"The stock persists on a cycle of period {cycle.period:.7g}, with multiplier "
            f"{cycle.multiplier:.4g}",
            conditions=cycle.conditions,
        )
        yield Line("    least: ", Value(cycle.min, cycle.min_expression))
        yield Line("    greatest: ", Value(cycle.max, cycle.max_expression))
        yield Line("    mean catch: ", Value(cycle.mean_catch, cycle.mean_catch_expression))
        if not cycle.recovers_when_rare:
            yield Line("    A stock that starts too low is lost.")
    else:
        yield Line("The stock does not persist: there is no cycle.")
    if cycle.recovery_condition is not None:
        yield Line("A rare stock recovers if ", cycle.recovery_condition)
    elif cycle.recovers_when_rare:
        yield Line("A rare stock recovers.")
    if best := cycle.best_pulse:
        yield Line("The best fraction for a pulse is ", Value(best.fraction, best.expression))
        yield Line("    with mean catch ", Value(best.mean_catch, best.mean_catch_expression))
