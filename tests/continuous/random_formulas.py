"""Random fisheries in the formula language, and how far a sweep of one is from `run`.

`python -m continuous.random_formulas FIRST LAST`, from tests/, tries many.
"""

import random
import sys
import warnings

import numpy as np

import harvestode as ho

GROWTHS = (
    "r*X*(1 - X)",
    "r*X*log(1.2/X)",
    "r*X*(1 - X**{power})",
    "3*r*X*exp(-1.5*X) - 0.5*X",
    "2*r*X*(X - 0.15)*(1 - X)",
    "r*X/(0.4 + X) - 0.4*X",
    "r*sqrt(X)*(1 - X)",
    "r*X*(1 + 0.6*sin({pace}*t) - X)",
    "r*X*(1 - X/(1 + 0.4*cos({pace}*t)))",
    "r*X*tanh(3*(1 - X))",
    "r*min(X, 1.1 - X)",
    "r*X*(1 - X) - 0.1*X**2/(0.02 + X**2)",
    "r*X*(1 - X) if mod(t, 1) < {share} else -0.1*X",
)
RULES = (
    "F*X",
    "0.3*F",
    "min(F*X, {small})",
    "F*max(Y - {share}, 0)*X",
    "F if X > {share} else 0",
    "F*X if Y > {share} + 0.1*sin(t) else 0.02*X",
    "min(2*F*X if X > {share} else 0, 0.4)",
    "F*X/(1 + exp({steep}*({share} - Y)))",
    "F*X*(1 + tanh({steep}*(X - {share})))/2",
    "F*X*abs(X - {share})",
    "0.2*F*floor(4*X)",
    "F*X**2/({small} + X)",
    "F*X*exp(-({steep}*(X - {share}))**2)",
    "F*X if {small} < X < 1.5*{share} else 0",
    "F*X if X*Y > {small} else 0",
    "F*X**{power}",
    "F*max(X - {share}, 0)**{power}",
    "F*X*sqrt(abs(Y - {share}))",
    "F if X > {share} and Y > {small} else 0.1*F*X",
)
SEASONS = (
    "1",
    "1",
    "1",
    "(1 + sin({pace}*t))",
    "(2 if mod(t + {small}, 1) < {share} else 0)",
    "(3 if mod(t, 1.5) < open else 0.2)",
    "5*exp(-({steep}*(t - 3.3))**2)",
    "4*sin({pace}*t)**20",
    "max(sin({pace}*t), 0)",
    "min(t/4, 1)",
    "sqrt(abs(sin({pace}*t)))",
    "sqrt(mod(t, 2))",
    "0.2*t**1.5/(1 + t)",
)
MEETINGS = (
    ("({growth}) - 0.8*N*P", "0.9*N*P - 0.3*P"),
    ("({growth}) - N*P/(0.3 + N)", "0.6*N*P/(0.3 + N) - 0.25*P"),
    ("({growth}) - 0.4*N*P", "0.7*P*(1 - P - 0.5*N)"),
    ("({growth}) + 0.2*(P - N)", "0.5*P*(1 - P) + 0.2*(N - P)"),
    ("1.2*r*P/(1 + P) - 0.7*N", "0.5*N - 0.2*P"),
)


def fishery(seed):
    """A scenario of one state or two, and some cells."""
    draw = random.Random(seed)

    def filled(choices, own="N", other="N"):
        numbers = {
            "power": round(draw.uniform(0.4, 3), 2),
            "pace": round(draw.uniform(0.5, 7), 2),
            "share": round(draw.uniform(0.25, 0.75), 2),
            "small": round(draw.uniform(0.05, 0.2), 2),
            "steep": draw.choice([5, 30, 200]),
        }
        return draw.choice(choices).format(**numbers).replace("X", own).replace("Y", other)

    def catch(own="N", other="N"):
        return f"{filled(SEASONS)}*({filled(RULES, own, other)})"

    ranges, growth = {"model.r": (0.3, 1.3), "strategy.F": (0.05, 1)}, filled(GROWTHS)
    if seed % 2:
        first, second = draw.choice(MEETINGS)
        model = ho.model("system", growth={"N": first.format(growth=growth), "P": second}, r=1)
        rules = {x: catch(x, draw.choice([x, x, "N"])) for x in draw.choice(["N", "P", "NP"])}
        initial = {"N": 0.8, "P": draw.choice([0.4, 0.4, 0.4, 0])}
        ranges["run.initial.N"] = (0.1, 1.1)
    else:
        model, rules, initial = ho.model("custom", growth=growth, r=1), catch(), 0.8
        ranges["run.initial"] = (0.1, 1.1)
    keys = {"open": 0.5} if "open" in str(rules) else {}
    ranges |= {f"strategy.{key}": (0.1, 1.2) for key in keys}
    run = {
        "initial": initial,
        "end": draw.choice([6, 15]),
        "extinction_level": draw.choice([0, 0, 0, 0.03]),
    }
    scenario = ho.Scenario(model, ho.strategy("custom", catch=rules, F=1, **keys), run=run)
    numbers = np.random.default_rng(seed)
    return scenario, {address: numbers.uniform(*span, 6) for address, span in ranges.items()}


def differences(scenario, sets):
    """Of each compiled cell, the worst relative one, and the outcome that has it."""
    batch, found = scenario.engine.batch(scenario, list(sets))(sets), {}
    for cell in np.flatnonzero(batch.solved).tolist():
        alone = scenario.with_values({"run.rtol": 1e-12, **{a: x[cell] for a, x in sets.items()}})
        expected, _ = scenario.engine.outcome(alone)
        found[cell] = max(
            (_difference(name, batch.values[name][cell], value, expected["final_stock"]), name)
            for name, value in expected.items()
        )
    return found


def _difference(name, found, expected, stock):
    if expected is None or np.isnan(found):
        return 0.0 if expected is None and np.isnan(found) else np.inf
    return abs(found - expected) / max(abs(expected), 0.1 * stock * ("catch" in name), 1e-300)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cells, worst = 0, 0.0
    for seed in (seeds := range(int(sys.argv[1]), int(sys.argv[2]))):
        scenario, sets = fishery(seed)
        try:
            found = differences(scenario, sets)
        except ho.HarvestodeError as error:
            print(seed, "`run` fails:", error, flush=True)
            continue
        cells, largest = cells + len(found), max(found.values(), default=(0.0, ""))
        worst = max(worst, largest[0])
        if largest[0] > 1e-6 or len(found) < 4:
            tables = scenario.to_dict()
            print(
                seed,
                len(found),
                largest,
                tables["model"]["growth"],
                tables["strategy"]["catch"],
                tables["run"]["initial"],
                tables["run"]["extinction_level"],
                flush=True,
            )
    print(f"{cells} of {6 * len(seeds)} cells compiled, and the worst is off by {worst:.1e}.")
    sys.exit(bool(worst > 1e-6))
