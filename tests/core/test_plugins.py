import itertools
import runpy
import sys
from pathlib import Path

import pytest
from cases import SCENARIO, STRATEGIES, close, fished_logistic, logistic
from hypothesis import given, settings
from hypothesis import strategies as st

import harvestode as ho
from harvestode.extend import registry
from harvestode.testing import check_strategy

PLUGIN = """
import harvestode as ho
print("loading")

@ho.hookimpl
def harvestode_strategies():
    return [ho.formula_strategy("{}", catch="2*rate*N")]
"""
DOUBLED = fished_logistic(0.9, [(10, 0.5)])[0]


@pytest.fixture
def run(cli):
    Path("s.toml").write_text(SCENARIO)
    Path("plugins").mkdir()

    def invoke(name, **files):
        for stem, text in files.items():
            Path(f"plugins/{stem}.py").write_text(text)
        return cli(
            "run", "s.toml", "--plugin", "plugins", "--set", f"strategy.name={name}", "--json"
        )

    return invoke


@pytest.mark.parametrize(
    "broken",
    [
        "raise RuntimeError('no')",
        "import sys; sys.exit(3)",
        "def oops(:",
        "x = 1",
        PLUGIN.replace("harvestode_strategies", "harvestode_strategy"),
        PLUGIN.replace("[ho.formula", "[3, ho.formula"),
    ],
)
def test_broken_plugin_is_named_and_the_rest_load(run, broken):
    result = run("double", a_bad_one=broken, good=PLUGIN.format("double"))
    assert "a_bad_one" in result.err
    assert result.json["final"]["stock"] == close(DOUBLED)


def test_name_clash_is_reported_and_can_be_settled(run):
    clashing = run("proportional", mine=PLUGIN.format("proportional"))
    assert clashing.status == 2
    assert "'strategies:proportional' or 'mine:proportional'" in clashing.err
    assert run("mine:proportional").json["final"]["stock"] == close(DOUBLED)


def test_installed_packages_are_found_through_entry_points(tmp_path, monkeypatch):
    (tmp_path / "stranger.py").write_text(PLUGIN.format("double"))
    info = tmp_path / "stranger-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: stranger\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text("[harvestode]\nabsent = no_module\nzany = stranger\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(ho.HarvestodeWarning, match="'absent'.*broken"):
        found = registry.installed.__wrapped__()
    assert found.origin(found.find("strategy", "double")) == "stranger 1.2"


def test_registering_twice_replaces():
    for factor in (1, 2):

        @ho.register
        class Scaled(ho.ContinuousStrategy):
            name = "scaled"
            rate: ho.NonNegative

            def exposed_stock(self, t, N, factor=factor):
                return factor * self.rate * N

    result = ho.run(logistic(ho.strategy("scaled", rate=0.25)), initial=0.9, end=10)
    assert result.final.stock == close(DOUBLED)


def test_formula_model_with_a_default():
    model = ho.formula_model(
        "mine", "r*N*(1 - N/K)", keys={"r": ho.Positive, "K": (ho.Positive, 1)}
    )
    result = ho.run(ho.Scenario(model(r=0.5)), initial=0.1, end=3)
    assert result.final.stock == close(fished_logistic(0.1, [(3, 0)])[0])


def test_python_branch_on_a_symbol_gets_a_remedy():
    class Branching(ho.ContinuousStrategy):
        name = "branching"

        def catch_rate(self, t, N):
            return 1 if N > 2 else 0

    with pytest.raises(ho.InputError, match=r"'branching'.*Piecewise"):
        logistic(Branching())


def test_listing(cli):
    listing = cli("plugins", "--json").json
    seasonal = next(entry for entry in listing["strategies"] if entry["name"] == "seasonal")
    assert [key["name"] for key in seasonal["keys"]] == [
        "rate",
        "shape",
        "start",
        "length",
        "period",
    ]
    assert seasonal["origin"].startswith("harvestode ")
    assert "pella-tomlinson" in cli("plugins").out


@pytest.mark.parametrize("name", STRATEGIES)
@settings(max_examples=1)
@given(data=st.data())
def test_built_in_strategies_keep_the_contract(name, data):
    check_strategy(data.draw(STRATEGIES[name]), end=3)


def test_kit_catches_a_negative_catch_and_hidden_state():
    with pytest.raises(AssertionError, match="not negative"):
        check_strategy(ho.strategy("custom", catch="N - 0.5"))
    calls = itertools.count()
    drifting = ho.function_strategy("drifting", lambda t, N: N * (0.1 + 1e-13 * next(calls)))
    with pytest.raises(AssertionError, match="two runs differ"):
        check_strategy(drifting(), end=1)


def test_new_plugin_passes_its_own_test(cli, monkeypatch):
    assert cli("new-plugin", "my-rule").status == 0
    folder = Path("harvestode-my-rule").resolve()
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
    runpy.run_path(str(folder / "test_harvestode_my_rule.py"))["test_keeps_the_contract"]()
    run = cli("run", folder / "scenario.toml", "--plugin", folder, "--json").json
    # The stock settles where 0.5*(1 - N) = 0.1/(0.3 + N).
    assert run["final"]["stock"] == close((0.7 + 0.89**0.5) / 2, 1e-6)
    for name, cause in (("my-rule", "exists"), ("../up", "cannot name a plugin")):
        refused = cli("new-plugin", name)
        assert refused.status == 2 and cause in refused.err


def test_equality_on_a_symbol_does_not_pass_unseen():
    class Boosted(ho.ContinuousStrategy):
        name = "boosted"
        boost: float

        def catch_rate(self, t, N):
            return 0.1 * N if self.boost == 0 else 0.2 * N

    with pytest.raises(ho.InputError, match=r"sympy\.Eq"):
        logistic(Boosted(boost=0))
