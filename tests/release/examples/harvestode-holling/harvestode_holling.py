import harvestode as ho


@ho.hookimpl
def harvestode_strategies():
    return [ho.formula_strategy("holling", catch="top * N / (half + N)")]
