"""A manager's words for the tables of results. What is not listed keeps its own name."""

CAPTIONS = {
    "events": "What happens, and when",
    "states": "Each species or group",
    "equilibria": "Levels at which the stock can hold steady",
    "equilibrium": "The steady stock, by age",
    "per_recruit": "What becomes of one recruit, by age",
    "attractors": "Where the stock ends up",
    "cycle": "The cycle that the stock settles into",
    "bifurcations": "Tipping points, as the harvest changes",
    "msy": "The greatest lasting catch (MSY)",
    "economics": "Economic reference points",
    "best_pulse": "The best share to take at each harvest",
    "reference_points": "Reference points",
}
DRAWN = frozenset({"series", "numbers", "quantiles", "quantiles_by_state", "yield_curve"}).union(
    {"branches", "cycles", "curves"}
)
"""Tables that are only the points of a figure."""

AMOUNTS = {
    "stock": "Stock",
    "catch": "Catch a year",
    "states.catch": "Catch in all",
    "mean_catch": "Average catch a year",
    "mean_stock": "Average stock",
    "min": "Lowest stock",
    "max": "Highest stock",
    "spawning_biomass": "Spawning stock",
    "events.stock": "Stock just after",
}
"""Columns in the unit of the stock. TABLE.COLUMN goes before COLUMN, here and below."""
TIMES = {"events.time": "When", "extinct_at": "Lost at"}
HEADINGS = {
    "events.kind": "What happens",
    "bifurcations.kind": "What changes",
    "attractors.kind": "Pattern",
    "equilibria.kind": "Kind",
    "bifurcations.value": "Harvest setting",
    "state": "Species or group",
    "area": "Area",
    "start": "Size at the start",
    "final": "Size at the end",
    "stable": "Returns after a small upset",
    "control": "Harvest setting",
    "point": "Reference point",
    "effort": "Fishing effort",
    "profit": "Profit a year",
    "revenue": "Revenue a year",
    "persists": "Stock survives",
    "period": "Years in a cycle",
    "recovers_when_rare": "Recovers from very low",
    "fraction": "Share taken",
    "lost": "Dies out",
    "invaders": "Dies out or returns",
    "intensity": "Fishing intensity",
    "yield_per_recruit": "Catch from one recruit",
    "spr": "Share of unfished spawning left",
    "reason": "Why there is none",
    "age": "Age",
    "numbers": "Number of fish",
    "mortality": "Natural death rate",
    "weight": "Weight of a fish",
    "fecundity": "Eggs of a fish",
    "fished": "With fishing",
    "prey": "Prey",
    "predator": "Predators",
    "prey_catch": "Catch of prey",
    "predator_catch": "Catch of predators",
    "oscillation_period": "Years in a swing",
}
BY_STATE = {"states": "Size of {}", "min": "Lowest {}", "max": "Highest {}", "mean": "Average {}"}
CATCH_BY_STATE = {"catches": "Catch of {} a year", "mean_catches": "Catch of {} a year"}
"""For columns such as `states.N`."""

TECHNICAL = frozenset(
    {"eigenvalue", "eigenvalues", "multiplier", "multipliers", "spectral_radius", "characteristic"}
    | {"lyapunov_exponent", "lyapunov_error", "mean_catch_error", "stable_if", "stability"}
    | {"changes_count", "frequency", "criticality", "area_stocks", "class"}
)
FORMULAS = ("expression", "equation", "condition")
"""Columns that are left to the numbers in full and the mathematics: by name, and by part of it."""

ENTRIES = {
    "point": {
        "open_access": "Open access, with no profit left",
        "mey": "Greatest profit (MEY)",
        "golden_rule": "Greatest discounted profit",
        "msy": "Greatest lasting catch (MSY)",
        "msy_lower": "Lightest with 95% of MSY",
        "msy_upper": "Heaviest with 95% of MSY",
        "f01": "F0.1",
        "fmax": "Fmax",
        "spr30": "30% of spawning left",
        "spr40": "40% of spawning left",
        "crash": "The stock crashes",
        "break_even": "No profit left",
    },
    "events.kind": {
        "season-start": "a season opens",
        "season-end": "a season closes",
        "switch": "the rule switches",
        "slide-start": "the rule starts to hold a level",
        "slide-end": "the rule stops holding a level",
        "pulse": "a harvest is taken",
        "extinction": "it is lost",
    },
    "bifurcations.kind": {
        "transcritical": "gradual loss or return",
        "saddle-node": "sudden collapse or jump",
        "cycle-fold": "sudden collapse or jump of a cycle",
        "cycle-transcritical": "gradual loss or return, on a cycle",
        "pitchfork": "a steady level splits",
        "border": "a steady level meets a switch or limit",
        "hopf": "cycles begin or end",
        "period-doubling": "the cycle doubles in length",
        "torus": "the cycle gains a second rhythm",
    },
    "equilibria.kind": {
        "smooth": "ordinary",
        "fold": "on a knife edge",
        "border": "at a switch",
        "sliding": "held at a switch",
        "emptied": "a quota empties part of it",
        "both": "prey and predators",
    },
    "attractors.kind": {"equilibrium": "steady", "neutral": "a cycle that depends on the start"},
}
"""The words in a column."""

AXES = frozenset(
    {"Stock", "Biomass", "Equilibrium stock", "Biomass at equilibrium", "Amount a year", "Catch"}
    | {"Catch a year", "Mean catch a year", "Catch so far"}
    | {"Sustainable catch", "Sustainable catch a year"}
)
"""Labels of axes that are in the unit of the stock."""
