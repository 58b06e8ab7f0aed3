"""What the figures draw, against exact values; and the help."""

import itertools
import math
import re

import numpy as np
import pytest
import typer.main
from cases import close
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from typer.testing import CliRunner

import harvestode as ho
from harvestode.cli import app
from harvestode.cli.shipped import examples_folder
from harvestode.continuous.runs import yearly_catch
from harvestode.studies.compare.digits import error_of

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
STOCK = ho.model("logistic", r=0.5, K=1000)
POND = ho.model("custom", growth="0*N")
"""It does not grow, so that every catch has a simple formula."""
YEARS = "Catch of each year"


def example(name, changes=None):
    return ho.load(examples_folder() / f"{name}.toml", changes or {})


def panels(result, name=None):
    """By the label of the vertical axis."""
    return {ax.get_ylabel(): ax for ax in drawn(result, name)}


def drawn(result, name=None):
    charts = result.charts()
    figure = FigureCanvasAgg(Figure()).figure
    charts[name or next(iter(charts))]._draw(figure, result.scenario.title)
    return figure.axes


def marks(ax):
    return {line.get_label(): line.get_xydata().ravel().tolist() for line in ax.lines}


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def pond(strategy, **run):
    return ho.run(ho.Scenario(POND, strategy), initial=1000, **run)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("policies/hockey-stick", ["Stock", "Catch a year"]),
        ("policies/moratorium", ["Stock", "Catch a year"]),
        ("policies/three-areas", ["Stock", "Catch a year"]),
        ("policies/escapement", ["Stock", "Catch a year", "Effort Y/(qN)"]),
        ("policies/own-formula", ["Stock", YEARS]),
        ("policies/triggered-pulse", ["Stock", YEARS]),
        ("idels-wang/summer", ["Stock", YEARS, "Effort E"]),
        ("idels-wang/rotational", ["Stock", YEARS, "Effort E"]),
        ("idels-wang/sine", ["Stock", "Catch a year", "Effort E"]),
        ("idels-wang/constant", ["Stock", "Catch a year", "Effort Y/(qN)"]),
        ("salmon/per-capita", ["Stock", "Catch a year"]),
        ("age-structured/crash", ["Biomass", "Catch"]),
        ("age-structured/recovery", ["Biomass", "Catch", "Intensity"]),
    ],
)
def test_a_run_has_only_panels_that_say_something(name, labels):
    assert list(panels(ho.run(example(name)))) == labels


def test_a_constant_catch_is_a_note():
    shown = panels(ho.run(ho.Scenario(STOCK, ho.strategy("constant", catch=80)), end=9))
    assert list(shown) == ["Stock", "Effort Y/(qN)"]
    assert "catch: 80 a year throughout" in marks(shown["Stock"])
    (unfished,) = drawn(ho.run(ho.Scenario(STOCK), end=9))
    assert "no catch" in marks(unfished)


def test_a_slow_rise_fills_its_panel_and_a_stock_at_rest_does_not():
    assert panels(ho.run(example("salmon/per-capita")))["Stock"].get_ylim()[0] > 190
    assert drawn(ho.run(ho.Scenario(STOCK), initial=999.99, end=9))[0].get_ylim()[0] <= 0


@pytest.mark.parametrize("points", [2, 7, 501])
@pytest.mark.parametrize(("start", "period"), [(0, 1), (0.5, 1), (0, 1 / 49), (0, 0.1), (1, 2)])
def test_pulses_count_in_their_year_wherever_the_series_has_rows(start, period, points):
    pulse = ho.strategy("pulse", fraction=0.01, start=start, period=period)
    before = [max(0, math.ceil(round((year - start) / period, 9))) for year in range(7)]
    ax = panels(pond(pulse, end=6, points=points))[YEARS]
    assert heights(ax) == close(-np.diff(1000 * 0.99 ** np.array(before)))


@pytest.mark.parametrize("points", [2, 12, 501])
def test_a_season_across_new_year_is_split_exactly(points):
    season = ho.strategy("custom", catch="2*N if mod(t + 0.1, 1) < 0.3 else 0")
    left = 1000 * np.exp(-0.6 * np.arange(8))
    assert heights(panels(pond(season, end=7, points=points))[YEARS]) == close(-np.diff(left))


def test_a_python_function_has_exact_years():
    def winter(t, N):
        return 2 * N if (t + 0.1) % 1 < 0.3 else 0

    strategy = ho.function_strategy("winter", winter)()
    left = 1000 * np.exp(-0.6 * np.arange(4))
    assert heights(panels(pond(strategy, end=3))[YEARS]) == close(-np.diff(left), 1e-6)


def test_years_that_end_in_a_closure_need_no_second_run(monkeypatch):
    result = ho.run(example("policies/own-formula"))
    monkeypatch.delattr(yearly_catch, "integrate")
    assert sum(heights(panels(result)[YEARS])) == close(result.total_catch)


def test_a_part_year_is_set_apart_and_left_out_of_the_mean():
    ax = panels(pond(ho.strategy("pulse", fraction=0.5, start=0.25), end=2.5))[YEARS]
    whole, part = ax.containers
    assert [bar.get_height() for bar in whole] == close([500, 250])
    assert (part.get_label(), part[0].get_height()) == ("part of a year", close(125))
    assert 2 < part[0].get_x() < part[0].get_x() + part[0].get_width() < 2.5
    assert marks(ax)["mean of the whole years: 375"] == close([0, 375, 2, 375])


def test_years_after_extinction_have_no_catch():
    ax = panels(pond(ho.strategy("pulse", fraction=1, start=1.5), end=4))[YEARS]
    assert heights(ax) == [0, 1000, 0, 0]


def test_eulers_years_are_those_of_its_steps():
    pulses = pond(ho.strategy("pulse", fraction=0.5), end=3, method="euler", step=0.1)
    assert heights(panels(pulses)[YEARS]) == close([500, 250, 125])
    # Only the steps from 0.9 and from 1.8 fish, and New Year cuts each.
    season = ho.strategy("custom", catch="100 if mod(t, 1) > 0.75 else 0")
    stepped = pond(season, end=2.4, method="euler", step=0.3)
    assert heights(panels(stepped)[YEARS]) == close([10, 20 + 20, 10])


def test_the_rate_stays_where_years_would_be_too_few_or_inexact():
    assert "Catch so far" in panels(pond(ho.strategy("pulse", fraction=0.5), end=1.5))
    season = ho.strategy("custom", catch="N if mod(t + 0.1, 1) < 0.3 else 0")
    assert "Catch a year" in panels(pond(season, end=3, method="euler", step=1.1e-4))


def test_many_years_are_steps():
    ax = panels(pond(ho.strategy("pulse", fraction=0.01), end=150))[YEARS]
    assert not ax.patches
    assert ax.lines[0].get_ydata()[::2] == close(10 * 0.99 ** np.arange(150))


def test_each_state_of_a_system_has_its_years():
    tables = {
        "model": {"name": "system", "growth": {"B": "0*B", "A": "0*A"}},
        "strategy": {
            "A": {"name": "pulse", "fraction": 0.5},
            "B": {"name": "proportional", "rate": 1},
        },
        "run": {"initial": {"A": 8, "B": 10}, "end": 3.3},
    }
    lines = marks(panels(ho.run(ho.Scenario.from_dict(tables)))[YEARS])
    assert lines["A"][1::4] == close([4, 2, 1])
    assert lines["B"][1::4] == close(-np.diff(10 * np.exp(-np.arange(4))))
    assert lines["part of a year"] == close([3, 0.5, 3.3, 0.5])


def test_the_cycle_of_a_short_season_shows_its_catch_and_not_a_spike():
    analysis = ho.analyze(ho.Scenario(STOCK, ho.strategy("seasonal", rate=10, length=0.02)))
    line = panels(analysis, "cycle")["Catch so far"].lines[0]
    assert line.get_ydata()[-1] == close(analysis.cycle.mean_catch, 1e-6)


def test_reference_points_are_those_of_gordon_and_schaefer():
    analysis, interest = ho.analyze(example("policies/economics")), -math.log(0.95) / 0.5
    golden = 250 * (1.2 - interest + math.sqrt((1.2 - interest) ** 2 + 1.6 * interest))
    growth, profit = drawn(analysis, "balance")
    (curve,) = drawn(analysis, "yield")
    for label, stock in {"MSY": 500, "open access": 200, "MEY": 600, "golden rule": golden}.items():
        catch = 0.5 * stock * (1 - stock / 1000)
        effort = catch / (0.01 * stock)
        assert marks(growth)[label] == close([stock, catch])
        assert marks(curve)[label] == close([effort, catch])
        assert marks(profit)[f"_{label}"] == pytest.approx(
            [stock, 5 * catch - 10 * effort], abs=1e-6
        )
    stocks, profits = profit.lines[1].get_data()
    held = stocks <= 1000
    assert profits[held] == close((2.5 * (stocks - 200) * (1 - stocks / 1000))[held])
    assert np.isnan(profits[~held]).all()


@pytest.mark.long
def test_a_point_that_a_quota_cannot_keep_is_not_on_its_yield_curve():
    market = {"price": 5, "effort_cost": 1000}
    analysis = ho.analyze(ho.Scenario(STOCK, ho.strategy("constant", catch=50), economics=market))
    on_curve = marks(drawn(analysis, "yield")[0])
    assert on_curve["MSY"] == close([125, 125])
    assert on_curve["MEY"] == close([120, 120])
    assert "open access" not in on_curve
    assert marks(drawn(analysis, "balance")[0])["open access"] == close([200, 80])


@pytest.mark.long
def test_the_yield_curve_reaches_msy():
    rule = ho.strategy("threshold", rate=0.01, threshold=400)
    (ax,) = drawn(ho.analyze(ho.Scenario(STOCK, rule)), "yield")
    assert marks(ax)["MSY"] == close([1.25, 125])
    assert ax.lines[0].get_xdata().max() > 1.25


@pytest.mark.long
def test_no_control_is_marked_on_the_axis_of_another_key():
    (ax,) = drawn(ho.analyze(example("policies/economics"), over="model.r"), "yield")
    labels = [label for label in marks(ax) if not label.startswith("_")]
    assert labels == ["MSY of this scenario", "this scenario"]


def test_verdicts_come_with_their_conditions_and_counterexamples(tmp_path):
    checked = ho.check(example("idels-wang/claims"), ["msy.catch == r*K/4", "msy.stock == K/3"])
    text = " ".join(each.get_text() for each in drawn(checked)[0].texts)
    assert re.fullmatch(
        r"proved msy.catch == r\*K/4 .* K > 0, r > 0 "
        r"refuted msy.stock == K/3 .* 0.5 and 0.3333333. Counterexample: .*K = 1.*",
        text,
    )
    assert "verdicts.png" in {path.name for path in checked.save(tmp_path)}


@pytest.mark.parametrize("count", [1, 6, 30])
def test_verdicts_fit_their_figure_or_are_counted(count):
    checked = ho.check(example("idels-wang/claims"), ["msy.catch == r*K/4" + " + 0*K" * 20])
    checked.claims *= count
    (ax,) = drawn(checked)
    ax.figure.canvas.draw()
    boxes, texts = zip(*((x.get_window_extent(), x.get_text()) for x in ax.texts), strict=True)
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    left_out = re.match(r"Not shown: (\d+) proved", texts[-1])
    assert texts.count("proved") + (int(left_out[1]) if left_out else 0) == count
    assert bool(left_out) == (count == 30)


@pytest.mark.long
def test_the_five_rules_differ_and_none_is_beaten_at_everything():
    result = ho.compare(example("assessment/five-rules"), workers=1)
    merits = {"mean_catch": 1, "collapse_probability": -1, "catch_variability": -1}
    for a, b in itertools.combinations(result.finished.values(), 2):
        gaps = [
            sign * (a[name] - b[name]) / math.hypot(error_of(a, name), error_of(b, name))
            for name, sign in merits.items()
        ]
        assert min(gaps) < -3 < 3 < max(gaps)
        assert min(map(abs, gaps)) > 2
    risk, swing = map(marks, drawn(result))
    for label, found in result.finished.items():
        assert risk[label] == close([100 * found.collapse_probability, found.mean_catch])
        assert swing[label] == close([100 * found.catch_variability, found.mean_catch])


@pytest.mark.parametrize(("count", "rows"), [(13, 13), (17, 17), (33, 17)])
def test_kobe_matrix_shows_every_catch_or_says_that_it_does_not(count, rows):
    uncertainty = {"catches": list(range(count)), "decision_interval": 1}
    scenario = ho.Scenario(STOCK, ho.strategy("constant", catch=1), uncertainty=uncertainty)
    for ax in drawn(ho.compare(scenario, end=2, workers=1), "kobe_matrix"):
        catches = [int(label.get_text()) for label in ax.get_yticklabels()]
        assert catches == np.linspace(0, count - 1, rows).tolist()
        assert (f"{rows} of the {count} catches" in ax.get_title("left")) == (rows < count)


def test_a_sweep_drops_a_total_that_repeats_one_catch():
    def labels(name, held, rate, varied):
        scenario = example(f"systems/{name}", {f"strategy.{held}.rate": rate})
        return list(panels(ho.sweep(scenario, {f"strategy.{varied}.rate": [0.2, 0.5]}, workers=1)))

    krill = labels("krill-whales", "whales", 0.05, "krill")
    assert krill[-2:] == ["Catch of krill", "Catch of whales"]
    both = labels("juvenile-adult", "juveniles", 1, "adults")
    assert both[-1] == "Total catch"


@pytest.mark.long
def test_a_selective_optimum_shows_both_of_reeds_ages():
    best = ho.optimize(example("age-structured/haddock"), "strategy.fractions")
    bars = panels(best)["Fraction taken"].patches
    taken = {round(bar.get_center()[0]): bar.get_height() for bar in bars if bar.get_height()}
    assert taken == {7: close(best.two_age_policy.fraction), 8: 1}


def test_recovery_is_marked_in_the_first_year_that_has_it():
    result = ho.run(example("age-structured/crash"))
    series, year = result.series, marks(panels(result)["Biomass"])["recovered"][0]
    low = series.spawning_biomass < 0.9 * series.spawning_biomass[0]
    assert year == series.time[low].max() + 1


@pytest.mark.long
def test_separate_management_is_marked_beside_the_joint_optimum():
    best = ho.optimize(example("predator-prey/joint-yield"), ["strategy.prey", "strategy.predator"])
    shown, alone = marks(drawn(best, "yield_surface")[0]), best.separate_management
    assert shown["each managed alone (loses 19.6 a year)"] == [alone.prey, alone.predator]
    assert shown["these settings"] == [best.best.strategy.prey, best.best.strategy.predator]


@pytest.mark.parametrize("width", [50, 60, 80])
def test_help_is_whole_and_leads_with_the_verbs(width):
    def shown(*arguments):
        return CliRunner().invoke(app, [*arguments, "--help"], terminal_width=width).stdout

    def is_in(text, page):
        return "".join(text.split()) in "".join(page.split())

    listing, commands = shown().partition("Commands:")[2], typer.main.get_command(app).commands
    names = re.findall(r"^  (\S+)", listing, re.MULTILINE)
    assert (names[0], names[-3:]) == ("run", ["plugins", "examples", "new-plugin"])
    assert sorted(names) == sorted(commands)
    assert max(map(len, listing.splitlines())) <= width
    for name, command in commands.items():
        assert is_in(command.help, listing)
        page = shown(name)
        assert all(is_in(each.help, page) for each in (command, *command.params))
        assert not re.search(r"\.\.\.[]}]\.\.\.", page)
