"""The advice: what each rule would catch next year, at what risk, and the Kobe II matrix."""

from collections.abc import Iterator
from dataclasses import dataclass

from harvestode.output.words import figure, listed
from harvestode.scenario.labels import Labels
from harvestode.studies.compare.advice import SHADES, named_catches, some_years
from harvestode.studies.compare.digits import error_of, percent, stated
from harvestode.studies.compare.fields import KobeMatrix, Performance, StatePerformance
from harvestode.studies.compare.measures import REBUILT_WITHOUT_MSY
from harvestode.studies.compare.result import LOW_RISK, Comparison
from harvestode.studies.report.parts import Cell, Grid, Part, Words, grouped

TABLES = ("strategies", "strategies_by_state", "next_catch", "kobe_matrix")
"""Those of the comparison that are laid out here."""
_MOST_DIGITS = 4
_BY_CHANCE = 2
"""Errors, within which two numbers cannot be told apart."""
_CHANCES = {
    "both": "Chance (%) that the stock is at least Bmsy and fishing at most Fmsy",
    "above_bmsy": "Chance (%) that the stock is at least Bmsy",
    "below_fmsy": "Chance (%) that fishing is at most Fmsy",
}


def _amount(found: Performance | StatePerformance, name: str) -> str:
    return grouped(figure(float(stated(found, name)), _MOST_DIGITS))


def _spread(found: Performance | StatePerformance, name: str, ends: tuple[str, str, str]) -> Cell:
    middle, low, high = (_amount(found, f"{name}.{end}") for end in ends)
    return Cell(middle, f"{low} to {high}" * (low != high))


def _next_catch(found: Performance) -> Cell:
    return _spread(found, "next_catch", ("median", "low", "high"))


def _final(found: Performance | StatePerformance) -> Cell:
    return _spread(found, "final_stock", ("p50", "p05", "p95"))


@dataclass(frozen=True)
class Outlook:
    comparison: Comparison
    labels: Labels

    @property
    def _years(self) -> float:
        return float(self.comparison.scenario.table("run").end)

    @property
    def _next_year(self) -> str:
        return "the first year" if (first := self.labels.first_year) is None else f"{first:g}"

    @property
    def _end(self) -> str:
        first = self.labels.first_year
        return f"after {self._years:g} years" if first is None else f"in {first + self._years:g}"

    def in_words(self) -> Iterator[str]:
        rules, limit = self.comparison.finished, f"{LOW_RISK:.0%}"
        if not rules:
            yield "No rule could be simulated, so there is no advice."
            return
        by_catch = sorted(rules, key=lambda label: -rules[label].mean_catch)
        safe = [label for label in by_catch if rules[label].collapse_probability <= LOW_RISK]
        safest = min(by_catch, key=lambda label: rules[label].collapse_probability)
        within = f"the chance of collapse within {limit} over {self._years:g} years"
        chosen = safe[0] if safe else safest
        if len(rules) == 1:
            lead = (
                f'The one rule tried, "{chosen}", {"keeps" if safe else "does not keep"} {within}.'
            )
        elif not safe:
            lead = f'No rule tried keeps {within}. The safest is "{chosen}".'
        elif len(safe) == 1:
            lead = f'Of the {len(rules)} rules tried, only "{chosen}" keeps {within}.'
        else:
            lead = f'Of the rules that keep {within}, "{chosen}" catches the most.'
        first = _next_catch(rules[chosen])
        yield (
            f"{lead} It would take {self.labels.amount(first.text)} in {self._next_year}"
            f"{f' ({first.note} in 95% of the futures)' * bool(first.note)}, and "
            f"{self._yield_and_risk(chosen)}.{self.comparison._by_state_in_words(chosen)}"
        )
        others = list(self._close_calls(chosen, safe))
        if (richest := by_catch[0]) != chosen:
            others.append(f'"{richest}" catches the most of all: {self._yield_and_risk(richest)}.')
        if safest != chosen:
            others.append(f'"{safest}" is the safest: {self._yield_and_risk(safest)}.')
        others.append(self.comparison._collapse_in_words())
        others.append(f"The limit of {limit} is a convention: the risk to accept is yours to set.")
        yield " ".join(others)

    def _yield_and_risk(self, label: str) -> str:
        found = self.comparison.finished[label]
        risk = (
            f"a {stated(found, 'collapse_probability')} chance of collapse"
            if found.collapse_probability
            else "no collapse in any future tried"
        )
        return f"{self.labels.amount(_amount(found, 'mean_catch'))} a year on average, with {risk}"

    def _close_calls(self, chosen: str, safe: list[str]) -> Iterator[str]:
        rules = self.comparison.finished

        def is_near(label: str, name: str, value: float) -> bool:
            gap = abs(rules[label][name] - value)
            return bool(not gap > _BY_CHANCE * error_of(rules[label], name))

        most = rules[chosen].mean_catch
        if tied := [f'"{x}"' for x in safe if x != chosen and is_near(x, "mean_catch", most)]:
            yield f"The catch of {listed(tied)} is the same, to within the simulation's error."
        if edge := [f'"{x}"' for x in rules if is_near(x, "collapse_probability", LOW_RISK)]:
            yield f"The risk of {listed(edge)} is too near the limit to say on which side it lies."

    def cautions(self) -> Iterator[str]:
        if not self.comparison.scenario.table("uncertainty").has_process_noise:
            yield "No natural ups and downs in growth were simulated, so the true risks are higher."

    def advice_parts(self) -> Iterator[Part]:
        if rules := self.comparison.finished:
            columns = [
                "Rule",
                self.labels.heading(f"Catch in {self._next_year}"),
                self.labels.heading("Average catch a year"),
                "Chance of collapse",
            ]
            rows = [
                [Cell(label), _next_catch(x), Cell(_amount(x, "mean_catch")), self._risk(x)]
                for label, x in rules.items()
            ]
            note = f"The average and the chance are over {self._years:g} years."
            if (count := self.comparison.replicates) > 1:
                note = (
                    f"Each rule met the same {count:,} simulated futures. The first catch is their "
                    f"median, with the range of 95% of them beneath. {note} The ± is the "
                    "simulation's own error."
                )
            yield Grid("Catch and risk under each rule", columns, rows, note)
        if matrix := self.comparison.kobe_matrix:
            yield from self._matrix_parts(matrix)

    def _risk(self, found: Performance | StatePerformance) -> Cell:
        if found.collapse_probability is None:
            return Cell("not judged")
        style = "bad" * bool(found.collapse_probability > LOW_RISK)
        if not found.collapse_probability and self.comparison.replicates > 1:
            return Cell("none", f"in {self.comparison.replicates:,} futures")
        value, _, error = stated(found, "collapse_probability", with_error=True).partition(" +- ")
        return Cell(value, f"± {error}" * (error != "0"), style)

    def _matrix_parts(self, matrix: KobeMatrix) -> Iterator[Part]:
        places, first = some_years(matrix), self.labels.first_year
        years = [f"{t if first is None else first + t - 1:g}" for t in matrix.times[places]]
        bounds = list(SHADES)
        error = (
            f" The simulation's error is at most {figure(100 * matrix.standard_error, 2)} points."
        )
        yield Words(
            [
                "The next tables (the Kobe II matrix) are for a catch that stays the same every "
                "year. Each column is a year: the fishing in it, and the stock at its end. Red is "
                f"under {bounds[0]}%, yellow under {bounds[1]}%, and dark green {bounds[2]}% or "
                f"more.{error * bool(matrix.standard_error)}"
            ]
        )

        def shaded(chance: float) -> Cell:
            # By the number as it is written, so that no two cells that read alike differ in colour.
            text = percent(chance, matrix.standard_error)
            return Cell(text, style=f"shade{sum(int(text.lstrip('<>')) >= x for x in bounds)}")

        for name, caption in _CHANCES.items():
            rows = [
                [Cell(grouped(catch)), *map(shaded, chances[places])]
                for catch, chances in zip(named_catches(matrix.catches), matrix[name], strict=True)
            ]
            yield Grid(caption, [self.labels.heading("Catch"), *years], rows, style="matrix")

    def further_parts(self) -> Iterator[Part]:
        """The measures that the advice leaves out."""
        rules, heading = self.comparison.finished, self.labels.heading
        note = "Sizes are medians, with the range of 90% of the futures beneath." * (
            self.comparison.replicates > 1
        )
        columns = ["Rule", heading(f"Stock {self._end}"), "Yearly change in catch"]
        rows = [
            [Cell(label), _final(x), Cell(f"{x.catch_variability:.0%}"), self._rebuilt(x)]
            for label, x in rules.items()
        ]
        if rows:
            yield Grid(
                "The stock, and how steady the catch is",
                [*columns, "Stock at its target"],
                rows,
                f"{note} {self._target()}",
            )
        rows = [
            [
                Cell(name, f"under {label}"),
                Cell(_amount(x, "mean_catch")),
                self._risk(x),
                _final(x),
                Cell("" if x.unfished is None else figure(x.unfished)),
            ]
            for label, states in self.comparison._states.items()
            for name, x in states.items()
        ]
        columns = ["Species or group", heading("Average catch a year"), "Chance of collapse"]
        if rows:
            columns += [f"Size {self._end}", "Size if unfished"]
            yield Grid("Each species or group", columns, rows, note)

    def _target(self) -> str:
        level = self.comparison.scenario.table("uncertainty").rebuild_level
        target = (
            f"Bmsy, or {REBUILT_WITHOUT_MSY:.0%} of the unfished size where there is no Bmsy"
            if level is None
            else f"{100 * level:g}% of the unfished size"
        )
        return f"The target is {target}. The date is when half the futures have reached it."

    def _rebuilt(self, found: Performance) -> Cell:
        years, first = found.years_to_rebuild, self.labels.first_year
        if not years:
            return Cell("not by the end" if years is None else "already")
        return Cell(f"after {years:g} years" if first is None else f"by {first + years:g}")
