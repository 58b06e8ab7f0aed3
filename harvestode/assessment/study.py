"""Chooses the method of a fit, and refuses the options that it does not have."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harvestode.assessment.free_growth import free_keys
from harvestode.assessment.result import Fit
from harvestode.assessment.series import Series
from harvestode.assessment.setting import Setting, choice
from harvestode.assessment.state_space.priors import Given, read_priors
from harvestode.errors import InputError
from harvestode.extend.registry import installed


@dataclass(frozen=True)
class Method:
    name: str
    prior: Given | None
    effective_draws: int | None
    retrospective: bool

    @property
    def is_state_space(self) -> bool:
        return choice("method", self.name, ("observation-error", "state-space"))


def fit(
    series: Series,
    model: str | Mapping[str, Any],
    method: Method,
    time: str,
    initial: str | float,
    timing: str | Mapping[str, str],
    draws: int,
    seed: int,
    plugins: Iterable[str | Path],
    unit: str | None,
) -> Fit:
    table: dict[str, Any] = {"name": model} if isinstance(model, str) else dict(model)
    priors, registry = read_priors(method.prior), installed().with_files(plugins)
    own = {"--prior": priors, "--cv": series.cvs, "--effective-draws": method.effective_draws}
    if not method.is_state_space and (given := [option for option, x in own.items() if x]):
        raise InputError(f"{given[0]} is for --method state-space.")
    if "initial" in priors and initial not in ("unfished", "free"):
        raise InputError(
            "Give the first stock's share by --initial or by --prior, and not by both."
        )
    for key in free_keys(table, registry):
        if key in priors and priors[key].is_held:
            table[key] = priors.pop(key).median
    setting = Setting.of(series, table, time, initial, timing, draws, seed, registry, unit)
    if method.is_state_space:
        from harvestode.assessment.state_space import study

        wanted = study.EFFECTIVE_DRAWS if method.effective_draws is None else method.effective_draws
        result: Fit = study.fit(setting, study.Sampling(priors, wanted, method.retrospective))
    else:
        from harvestode.assessment import observation_error

        result = observation_error.fit(setting, method.retrospective)
    result.scenario.inputs += series.sources
    return result
