import pytest

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.explorer.controls import Controls
from harvestode.explorer.draft import NO_FISHING, Draft, runnable

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def example(name):
    return Draft(runnable(ho.load(examples_folder() / f"{name}.toml")))


def enter(draft, address, text):
    knobs = {knob.address: knob for knobs in draft.knobs.values() for knob in knobs}
    draft.enter(knobs[address], text)


@pytest.mark.parametrize(
    "name",
    ["idels-wang/constant", "age-structured/crash", "predator-prey/joint-yield", "systems/reserve"],
)
def test_every_strategy_starts_with_values_that_run(name):
    draft = example(name)
    address = draft.strategy_addresses()[0]
    for choice in draft.strategy_choices(address):
        draft.choose_strategy(address, choice, 1.0)
        assert (choice, draft.errors) == (choice, {})
        assert (draft.value(f"{address}.name") or NO_FISHING) == choice
        assert ho.run(draft.scenario, end=2).total_catch >= 0


def test_a_strategy_comes_back_with_its_values_and_labelled_ones_are_kept():
    draft = example("assessment/five-rules")
    labelled = draft.scenario.to_dict()["strategies"]
    assert draft.value("strategy") == labelled["quota"]
    enter(draft, "strategy.catch", "123")
    draft.choose_strategy("strategy", "strategies.threshold", 1.0)
    assert draft.value("strategy") == labelled["threshold"]
    draft.choose_strategy("strategy", "constant", 1.0)
    assert draft.scenario.value("strategy.catch") == 123
    assert draft.scenario.to_dict()["strategies"] == labelled


def test_a_refused_value_waits_for_the_key_that_makes_it_valid():
    draft = example("policies/hockey-stick")
    before = draft.scenario
    enter(draft, "strategy.floor", "1e6")
    assert draft.scenario is before
    assert str(before.source) not in draft.errors["strategy.floor"]
    enter(draft, "strategy.trigger", "2e6")
    assert (draft.errors, draft.scenario.value("strategy.floor")) == ({}, 1e6)


def test_a_formula_brings_and_drops_its_parameters():
    model = ho.model("custom", growth="r*N*(1 - N/K)", r=0.5, K=100)
    draft = Draft(ho.Scenario(model, ho.strategy("custom", catch="rate*N", rate=0.2)))
    enter(draft, "strategy.catch", "top*sin(t)^2*N/K")
    assert draft.value("strategy") == {"name": "custom", "catch": "top*sin(t)^2*N/K", "top": 1}
    enter(draft, "model.growth", "r*N")
    assert draft.scenario.value("model.K") == 100
    enter(draft, "strategy.catch", "rate*N +")
    assert list(draft.errors) == ["strategy.catch"]
    enter(draft, "strategy.catch", "rate*N")
    assert draft.value("strategy.rate") == 0.2
    assert draft.value("model") == {"name": "custom", "growth": "r*N", "r": 0.5}


def test_each_bad_value_has_its_own_error():
    draft = example("idels-wang/proportional")
    addresses = ["model.K", "model.r", "strategy.rate"]
    for address in addresses:
        enter(draft, address, "-.5")
    said = {address: text.partition(":")[0] for address, text in draft.errors.items()}
    assert said == {address: f"{address} = -0.5" for address in addresses}


@pytest.mark.parametrize(
    "address", ["run.end", "run.initial.N", "strategy.catch.N", "strategy.rate"]
)
def test_a_key_without_a_default_cannot_be_emptied(address):
    with pytest.raises(ho.InputError, match="needs a value"):
        enter(example("systems/rosenzweig-macarthur"), address, " ")


def test_a_slider_shrinks_again_after_a_large_value():
    controls = Controls(example("idels-wang/proportional"), lambda: None, lambda _: 1.0)
    box, slider = (
        controls.layout.select_one({"name": f"strategy.rate{x}"}) for x in ("", " slider")
    )
    box.value = "100"
    assert slider.end >= 100
    box.value = "0.1"
    assert slider.value == 0.1 < slider.end < 1


def test_an_entry_of_a_list_changes_alone():
    draft = example("age-structured/crash")
    enter(draft, "environment.years.1", "7")
    assert draft.scenario.value("environment.years") == [1, 7]


def test_no_box_takes_the_name_of_a_file():
    draft = example("age-structured/own-stock")
    assert "model.table" not in draft.values()
    with pytest.raises(ho.InputError, match="must be a number"):
        enter(draft, "strategy.intensity", "own-stock.csv")


@pytest.mark.parametrize("value", [0, 1e-9, 0.04, 0.3, 1, 7, 123456.7, 4e14])
@pytest.mark.parametrize("address", ["model.r", "strategy.fraction", "effort.alpha", "run.points"])
def test_a_slider_holds_its_value_and_offers_only_what_the_key_allows(address, value):
    scenario = ho.Scenario(ho.model("logistic", r=0.5, K=1), ho.strategy("pulse", fraction=0.1))
    allowed = scenario.allowed(address)
    if not allowed.holds(value):
        value = scenario.value(address)
    controls = Controls(Draft(scenario.with_values({address: value})), lambda: None, lambda _: 1.0)
    slider = controls.layout.select_one({"name": f"{address} slider"})
    assert slider.start <= slider.value == value <= slider.end
    for end in (slider.start, slider.end):
        slider.value = end
        assert controls.draft.errors == {}
        assert controls.draft.scenario.value(address) == pytest.approx(end)
