"""The stock today: what the `[assessment]` table says, for a manager."""

from collections.abc import Callable, Iterator

from harvestode.output.fit_caveats import Finding
from harvestode.output.fit_charts import Ends, IndexLines, fit_chart, history_chart
from harvestode.output.kobe import Quadrants, kobe_chart
from harvestode.output.words import chance, figure
from harvestode.scenario.assessment import Assessment, Band, Estimate
from harvestode.scenario.labels import Labels
from harvestode.studies.report.parts import Cell, Grid, Part, Picture

_OUTCOMES = {
    True: Cell("passed", style="good"),
    False: Cell("FAILED", style="bad"),
    None: Cell("cannot tell"),
}


def _percent(ratio: float) -> str:
    return f"{ratio:.0%}"


def _interval(estimate: Estimate, written: Callable[[float], str]) -> str:
    low, high = estimate.low, estimate.high
    if low is None:
        return "" if high is None else f"up to {written(high)}, with no lower end"
    return f"{written(low)} or more" if high is None else f"{written(low)} to {written(high)}"


def _bracketed(estimate: Estimate, written: Callable[[float], str]) -> str:
    return f" (95% interval: {ends})" if (ends := _interval(estimate, written)) else ""


def _when(past: Assessment) -> tuple[str, str]:
    """For the latest stock, and for the latest fishing."""
    if not past.years:
        return "now", "in the last year"
    return f"at the start of {past.years[-1] + 1:g}", f"in {past.years[-1]:g}"


def status_in_words(past: Assessment, labels: Labels) -> Iterator[str]:
    known, (now, last) = past.estimates or {}, _when(past)
    outcome, chances, caveats = Finding.of(past.finding)
    # A finding that cannot be split may hold doubts, so it is shown whole.
    if {"msy", "biomass_ratio", "fishing_ratio"} <= known.keys() and (
        chances or caveats or not outcome
    ):
        msy, biomass, fishing = known["msy"], known["biomass_ratio"], known["fishing_ratio"]
        yield (
            f"The greatest lasting catch (MSY) is about {labels.amount(figure(msy.value))} a year"
            f"{_bracketed(msy, figure)}. The stock {now} is {_percent(biomass.value)} of Bmsy, the "
            f"size that gives this catch{_bracketed(biomass, _percent)}. Fishing {last} was "
            f"{_percent(fishing.value)} of Fmsy, the rate that gives it"
            f"{_bracketed(fishing, _percent)}."
        )
    elif outcome:
        yield outcome
    # The finding's chances come from all the draws, of which the table may keep only some.
    if chances:
        yield chances.replace("it is below that size", "the stock is below Bmsy").replace(
            "that rate", "Fmsy"
        )
    elif (draws := past.status_draws) and draws.biomass_ratio:
        shares = Quadrants.of(draws.biomass_ratio, draws.fishing_ratio)
        yield (
            f"The chance that the stock is below Bmsy is {chance(shares.depleted + shares.both)}, "
            f"and that fishing was above Fmsy, {chance(shares.overfishing + shares.both)}."
        )


def doubts(past: Assessment) -> Iterator[str]:
    """Each failed check, and then whatever else the finding warns of."""
    caveats = Finding.of(past.finding).caveats
    for check in past.checks or ():
        if check.passed is False:
            yield f'The fit failed the check "{check.name}". {check.verdict}'
            caveats = caveats.replace(f" {check.verdict}", "") if check.verdict else caveats
    yield caveats


def status_parts(past: Assessment, labels: Labels) -> Iterator[Part]:
    if past.estimates:
        yield _estimates(past, labels)
    if past.years:
        history, draws = (past.years, past.biomass_ratio, past.fishing_ratio), past.status_draws
        cloud = (draws.biomass_ratio, draws.fishing_ratio) if draws else None
        yield Picture(kobe_chart(*history, cloud))
        yield Picture(history_chart(*history, _ends(past.biomass_band), _ends(past.fishing_band)))


def fit_parts(past: Assessment, labels: Labels) -> Iterator[Part]:
    if past.indices or past.catch:
        indices = [
            IndexLines(each.name, each.years, each.observed, each.fitted, _ends(each.band))
            for each in past.indices or ()
        ]
        yield Picture(fit_chart(indices, past.years, past.catch or None, labels.unit))
    if past.checks:
        rows = [[Cell(x.name), _OUTCOMES[x.passed], Cell(x.verdict)] for x in past.checks]
        yield Grid("Checks of the fit", ["Check", "Outcome", "What it found"], rows, style="prose")


def _ends(band: Band | None) -> Ends | None:
    return (band.low, band.high) if band else None


def _estimates(past: Assessment, labels: Labels) -> Grid:
    now, last = _when(past)
    names = {
        "biomass": labels.heading(f"Stock {now}"),
        "biomass_ratio": f"Stock {now}, against Bmsy",
        "fishing_ratio": f"Fishing {last}, against Fmsy",
        "msy": labels.heading("MSY, the greatest lasting catch a year"),
        "bmsy": labels.heading("Bmsy, the stock that gives it"),
        "fmsy": "Fmsy, the yearly fishing rate that gives it",
    }
    known, rows = past.estimates or {}, []
    for name in dict.fromkeys([*(name for name in names if name in known), *known]):
        written: Callable[[float], str] = _percent if name.endswith("_ratio") else figure
        texts = (names.get(name, name), written(known[name].value), _interval(known[name], written))
        rows.append([Cell(text) for text in texts])
    return Grid("What the assessment estimates", ["Quantity", "Estimate", "95% interval"], rows)
