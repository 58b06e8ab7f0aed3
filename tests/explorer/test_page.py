import re
import tomllib
from threading import Event, Timer

import numpy as np
import pytest
from playwright.sync_api import expect

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.explorer import answers
from harvestode.explorer.run_views import RunViews

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")]


def fishery(**tables):
    return ho.Scenario(
        ho.model("logistic", r=0.5, K=100),
        ho.strategy("proportional", rate=0.1),
        run={"initial": 30, "end": 40},
        **tables,
    )


def logistic(time, rate, start=30):
    net = 0.5 - rate
    return start * np.exp(net * time) / (1 + 0.005 * start * np.expm1(net * time) / net)


def test_the_views_follow_a_drag_a_typed_number_and_a_click(visit):
    user = visit(fishery())
    user.sees_run(ho.run(fishery()))
    user.sees("diagram", "you are here")
    assert user.page.locator("#forms svg").count() > 5

    # The slider has grown to reach the bifurcation, at a rate of r.
    user.drag("strategy.rate", 0.9, 0.05, 0.7, 0.3)
    expect(user.box("strategy.rate")).to_have_value("0.3")
    user.sees_run(ho.run(fishery().with_values({"strategy.rate": 0.3})))
    [(time, stock)] = user.marks("run 0", "line")
    assert stock == pytest.approx(logistic(time, 0.3), rel=1e-8)
    assert user.marks("diagram 0", "live points")[-1].ravel() == pytest.approx(
        [0.3, logistic(40, 0.3)]
    )
    user.sees("analysis", "= 40, catch 12")
    user.sees("state", "Growth against harvest")
    assert [40, 12] in [mark.ravel().round(6).tolist() for mark in user.marks("state 0", "points")]

    user.type("strategy.rate", "0.123456")
    user.sees_run(ho.run(fishery().with_values({"strategy.rate": 0.123456})))
    user.sees("state", "Growth against harvest")
    user.click_at("state 0", 70, 5)
    expect(user.box("run.initial")).not_to_have_value("30")
    start = user.explorer.scenario.value("run.initial")
    assert start == pytest.approx(70, abs=0.5)
    user.sees_run(ho.run(user.explorer.scenario))
    [(time, stock)] = user.marks("run 0", "line")
    assert stock == pytest.approx(logistic(time, 0.123456, start), rel=1e-8)
    # Only the dot of the run's end has moved in the diagram.
    user.sees("analysis", "Stable")
    assert set(user.painted_keys("diagram 0")) == {True}

    user.click_at("diagram 0", 0.4, 50)
    expect(user.box("strategy.rate")).not_to_have_value("0.123456")
    assert user.explorer.scenario.value("strategy.rate") == pytest.approx(0.4, abs=0.005)
    user.page.locator("#diagram select").select_option("model.r")
    user.sees("analysis", "at model.r = rate")


def test_a_pinned_run_stays_and_what_is_saved_is_what_is_shown(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user = visit(fishery())
    user.press("Pin this run")
    user.sees("outcome", "Pinned 1")
    user.type("strategy.rate", "0.4")
    user.sees("outcome", "Pinned 1, with strategy.rate = 0.1")
    for rate, (time, stock) in zip((0.4, 0.1), user.marks("run 0", "line"), strict=True):
        assert stock == pytest.approx(logistic(time, rate), rel=1e-8)

    name, content = user.download("Save scenario")
    saved = ho.Scenario.from_dict(tomllib.loads(content.decode()))
    assert (name, ho.run(saved).final.stock) == ("scenario.toml", pytest.approx(logistic(40, 0.4)))
    assert user.download("Save figure", "#run")[1].startswith(b"\x89PNG")
    user.page.locator("header select").select_option("svg")
    name, content = user.download("Save figure", "#run")
    assert name == "run.svg"
    assert b"pinned 1" in content

    user.press("Clear pins")
    user.page.reload()
    expect(user.box("strategy.rate")).to_have_value("0.4")
    assert user.explorer.scenario.value("strategy.rate") == 0.4
    user.press("Reset")
    user.sees_run(ho.run(fishery()))
    assert len(user.marks("run 0", "line")) == 1
    assert list(tmp_path.iterdir()) == []


def test_errors_show_in_place_and_text_stays_text(visit, tmp_path):
    title = "<img src=x onerror=alert(1)> $$x$$ {{ 7*7 }} </title></script>"
    user = visit(fishery(title=title))
    expect(user.page.locator("h1")).to_have_text(title)
    user.type("model.K", "-5")
    expect(user.field("model.K").get_by_role("alert")).to_contain_text("greater than 0")
    expect(user.page.locator("#run.stale")).to_be_visible()
    user.type("model.K", "<b>many</b>")
    expect(user.field("model.K").get_by_role("alert")).to_contain_text("<b>many</b>")
    user.type("model.K", "100")

    user.choose("strategy.name", "custom")
    user.type("strategy.catch", f"open({str(tmp_path / 'made')!r}, 'w')")
    expect(user.field("strategy.catch").get_by_role("alert")).to_be_visible()
    user.type("strategy.catch", "top*N/(half + N)")
    user.type("strategy.top", "9")
    strategy = ho.strategy("custom", catch="top*N/(half + N)", top=9, half=1)
    user.sees_run(ho.run(fishery().with_values({"strategy": strategy})))
    user.type("strategy.catch", "top*sqrt(N - 29)*10")
    user.type("run.initial", "5")
    expect(user.page.locator("#outcome").get_by_role("alert")).to_be_visible()
    expect(user.page.locator("#run")).to_be_hidden()
    assert list(tmp_path.iterdir()) == []

    user.explorer.stop()
    expect(user.page.locator("#lost")).to_be_visible()


def test_a_click_in_the_phase_plane_starts_a_system_there(visit):
    model = ho.model("rosenzweig-macarthur", r=1, K=3, a=0.5, h=0.5, e=0.5, m=0.2)
    user = visit(ho.Scenario(model, run={"initial": {"N": 2, "P": 1}, "end": 30}))
    user.sees("state", "saddle")
    user.click_at("state 0", 2.5, 0.5)
    expect(user.box("run.initial.P")).not_to_have_value("1")
    start = user.explorer.scenario.value("run.initial")
    assert start == pytest.approx({"N": 2.5, "P": 0.5}, abs=0.03)
    user.choose("strategy.P.name", "proportional")
    expect(user.box("strategy.P.rate")).to_have_value("0.1")
    result = ho.run(user.explorer.scenario)
    user.sees_run(result)
    path = [result.series.states.N, result.series.states.P]
    assert any(np.array_equal(line, path) for line in user.marks("state 0", "line"))
    user.sees("diagram", "you are here")
    user.click_at("diagram 0", 0.03, 1)
    expect(user.box("strategy.P.rate")).not_to_have_value("0.1")
    assert user.explorer.scenario.value("strategy.P.rate") == pytest.approx(0.03, abs=0.005)


@pytest.mark.parametrize(
    ("example", "address"),
    [
        ("age-structured/crash", "strategy.intensity"),
        ("predator-prey/joint-yield", "strategy.prey"),
    ],
)
def test_other_engines_get_their_run(visit, example, address):
    scenario = ho.load(examples_folder() / f"{example}.toml")
    user = visit(scenario)
    user.type(address, "0.33")
    user.sees_run(ho.run(scenario.with_values({address: 0.33})))
    assert user.marks("run 0", "line")


def test_a_plugin_of_this_process_is_offered_and_pages_are_independent(visit):
    ho.register(ho.formula_strategy("tithe", catch="share*N"))
    first = visit(fishery())
    second = visit(first.explorer.url)
    first.choose("strategy.name", "tithe")
    first.type("strategy.share", "0.2")
    second.type("strategy.rate", "0.3")
    first.sees("outcome", f"{logistic(40, 0.2):.6g} at t = 40")
    second.sees("outcome", f"{logistic(40, 0.3):.6g} at t = 40")


def no_answer(*arguments):
    """In place of a job that is slow."""
    yield from ()


def test_the_catch_fades_while_a_drag_redraws_only_the_stock(visit, monkeypatch):
    user = visit(fishery())
    user.sees_run(ho.run(fishery()))
    monkeypatch.setattr(answers, "simulation", no_answer)
    user.type("strategy.rate", "0.2")
    expect(user.page.locator("#outcome.stale")).to_be_visible()
    user.sees("run", "The run")
    [(time, stock)] = user.marks("run 0", "line")
    assert stock == pytest.approx(logistic(time, 0.2), rel=1e-5)
    seen = set()

    def look():
        user.page.wait_for_timeout(50)
        seen.add(tuple(user.of_plot(f"run {i}", "getComputedStyle(view.el).opacity") for i in "01"))

    user.page.wait_for_timeout(1000)  # Fading begins after a delay.
    user.drag("strategy.rate", *np.linspace(0.7, 0.1, 10), on_the_way=look)
    assert seen == {("1", "0.4")}


def test_a_zoom_is_kept_in_the_saved_figure_and_sharpens_a_click(visit):
    user = visit(fishery())
    user.sees_run(ho.run(fishery()))
    user.page.locator("header select").select_option("svg")
    user.zoom("run 0", (10.5, 41), (19.5, 79))
    # matplotlib puts each tick's label in a comment, or in a text.
    svg = user.download("Save figure", "#run")[1].decode()
    ticks = re.findall(r'id="([xy])tick_\d+">(?:(?!tick_).)*?(?:<!-- |>)([\d.]+)[ <]', svg, re.S)
    times, heights = ([float(at) for axis, at in ticks if axis == name] for name in "xy")
    assert 10.5 < min(times) < max(times) < 19.5
    stocks = [height for height in heights if height > 10]  # The catch stays under 8.
    assert 41 < min(stocks) < max(stocks) < 79

    user.sees("diagram", "you are here")
    user.zoom("diagram 0", (0.23, 30), (0.27, 70))
    user.zoom("diagram 0", (0.24, 40), (0.244, 60))
    user.click_at("diagram 0", 0.2425, 50)
    expect(user.box("strategy.rate")).not_to_have_value("0.1")
    assert user.explorer.scenario.value("strategy.rate") == pytest.approx(0.2425, abs=1e-4)


def test_the_diagram_fades_while_its_marks_await_the_run(visit, monkeypatch):
    user = visit(fishery())
    user.sees_run(ho.run(fishery()))
    user.sees("diagram", "you are here")
    for job in ("answers.simulation", "answers.analysis", "page.sketching"):
        monkeypatch.setattr(f"harvestode.explorer.{job}", no_answer)
    user.type("strategy.rate", "0.3")
    expect(user.page.locator("#run.stale")).to_be_visible()
    dot = user.marks("diagram 0", "live points")[-1]
    assert dot.ravel() == pytest.approx([0.1, logistic(40, 0.1)])
    assert user.page.locator("#diagram.stale").is_visible()


def test_closing_a_tab_while_answers_are_pending_logs_nothing(visit, monkeypatch, caplog, capfd):
    first = visit(fishery())
    first.sees_run(ho.run(fishery()))
    receive, is_held, is_closed = RunViews.receive, Event(), Event()

    def once_closed(*arguments):
        """Holds up the server, so that it sends the run before it has heard of the closing."""
        is_held.set()
        is_closed.wait(60)
        receive(*arguments)

    monkeypatch.setattr(RunViews, "receive", once_closed)
    first.type("strategy.rate", "0.3")
    assert is_held.wait(60)
    first.page.close()
    Timer(0.5, is_closed.set).start()
    visit(first.explorer.url).sees("analysis", "= 40, catch 12")
    first.explorer.stop()
    assert (caplog.messages, *capfd.readouterr()) == ([], "", "")
