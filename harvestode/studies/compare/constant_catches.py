"""The Kobe II matrix: how a stock stands, year by year, under each of some constant catches."""

from collections.abc import Iterable

import numpy as np

from harvestode.engine.contract import engine_of
from harvestode.engine.uncertainty import Uncertainty
from harvestode.errors import ComputationError, InputError, naming
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.fields import KobeMatrix
from harvestode.studies.compare.measures import chance_error
from harvestode.studies.compare.refinement import Block


def with_constant_catches(scenario: Scenario) -> Scenario | None:
    """With a strategy for each of `uncertainty.catches` in place of its own, if it has that key."""
    if (catches := scenario.table("uncertainty").catches) is None:
        return None
    engine = engine_of(scenario)
    model = engine.operating_model
    with naming("uncertainty.catches"):
        strategies = {repr(x): model and model.constant_catch(scenario, x) for x in catches}
        if not all(strategies.values()):
            raise InputError(
                f"the {engine.name} engine gives no table of constant catches. Remove the key."
            )
        if scenario.table("run").end < 1:
            raise InputError("the table is of whole years, so run.end must be at least 1.")
    return scenario.with_values({"strategies": strategies})


def kobe_matrix(answers: Iterable[tuple[str, Block | str]], settings: Uncertainty) -> KobeMatrix:
    """From the blocks of those strategies, by label. A ComputationError says why there is none."""
    counts: dict[str, Array] = {}
    replicates = settings.replicates if settings.is_random else 1
    for label, block in answers:
        if isinstance(block, str):
            raise ComputationError(f"a catch of {float(label):g} failed: {block}")
        if "below_fmsy" not in block.kept:
            raise ComputationError(
                f"the stock has no MSY{' in some of the draws' if settings.draws else ''}."
            )
        above, below = block.kept["above_bmsy"], block.kept["below_fmsy"]
        counts[label] = counts.get(label, 0) + np.sum([above, below, above & below], axis=-1)
        times = block.times[1:]
    is_whole = times % 1 == 0
    found = np.stack(list(counts.values()), axis=1)[..., is_whole]
    closest = found.flat[abs(found - replicates / 2).argmin()]
    above, below, both = found / replicates
    return KobeMatrix(
        catches=np.array([float(label) for label in counts]),
        times=times[is_whole],
        above_bmsy=above,
        below_fmsy=below,
        both=both,
        standard_error=chance_error(closest, replicates) if settings.is_random else 0.0,
    )
