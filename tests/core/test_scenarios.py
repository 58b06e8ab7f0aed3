from pathlib import Path

import pytest
from cases import SCENARIO, close, fished_logistic

import harvestode as ho


@pytest.fixture
def run(cli):
    def invoke(*arguments, text=SCENARIO):
        Path("s.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli("run", "s.toml", *arguments)

    return invoke


def test_set_replaces_adds_and_removes(run):
    result = run("--set", "model.K=2", "--set", "effort.q=0.5", "--set", "run.initial=", "--json")
    assert result.json["final"]["stock"] == close(fished_logistic(2, [(10, 0.125)], K=2)[0])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("model.K=-1", ["model.K = -1", "greater than 0"]),
        ("model.K=nan", ["model.K", "finite"]),
        ("model.K=true", ["model.K = true", "number"]),
        ("model.r=0,5", ["model.r = '0,5'", "decimal point"]),
        ("model.k=1", ["model.k", "Did you mean 'K'"]),
        ("model.r=", ["model.r is missing", "growth rate"]),
        ("model.name=logistc", ["model.name", "'logistic'"]),
        ("strategy.rtae=1", ["strategy.rtae", "'rate'"]),
        ("stratgy.rate=1", ["stratgy", "'strategy'"]),
        ("effort.bta=1", ["bta", "'beta'"]),
        ("effort.alpha=1+N", ["effort.alpha", "N"]),
        ("effort.alpha=1+x", ["effort.alpha", "'x' has no value"]),
        ("effort.beta=-1", ["effort.beta", "negative"]),
        ("run.method=euler", ["run.step"]),
        ("run.method=rk4", ["run.method", "RK45"]),
        ("run.initial_fraction=0.5", ["not both"]),
        ("run.end=", ["run.end is missing"]),
        ("model.r.x=1", ["model.r is a value"]),
        ("model=3", ["[model]"]),
        ("format=2", ["Upgrade"]),
    ],
)
def test_errors_name_the_file_the_key_and_the_remedy(run, override, words):
    result = run("--set", override)
    assert result.status == 2
    assert all(word in result.err for word in ["s.toml", *words]), result.err


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(run, encoding, line_end):
    text = f'title = "Pêche"\n{SCENARIO}'.replace("\n", line_end)
    assert run(text=text.encode(encoding)).out == f"Pêche\n{run().out}"


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [("0.5", "0,5", "point"), ("0.5", ".5", "both sides"), ('"logistic"', "logistic", "quotes")],
)
def test_toml_slips_get_a_hint(run, old, new, hint):
    result = run(text=SCENARIO.replace(old, new))
    assert (result.status, hint in result.err, "line" in result.err) == (2, True, True)


def test_custom_parameters_are_checked():
    with pytest.raises(ho.InputError, match=r"'rtae'.*'rate'"):
        ho.Scenario(ho.model("custom", growth="rate*N", rtae=1))
    with pytest.raises(ho.InputError, match=r"model\.growth: 'rate' has no value"):
        ho.Scenario(ho.model("custom", growth="rate*N"))


def test_a_strategy_may_use_the_models_keys_and_shadow_them():
    model = ho.model("logistic", r=0.5, K=1)
    for strategy in (
        ho.strategy("custom", catch="r/2*N"),
        ho.strategy("custom", catch="r*N", r=0.25),
    ):
        result = ho.run(ho.Scenario(model, strategy), end=4)
        assert result.final.stock == close(fished_logistic(1, [(4, 0.25)])[0])


def test_copies_reuse_the_draws_until_the_file_is_named_anew(tmp_path, monkeypatch):
    from harvestode.scenario import sets

    path, reads, read = tmp_path / "draws.csv", [], sets.read_sets
    monkeypatch.setattr(sets, "read_sets", lambda *given: reads.append(given) or read(*given))
    path.write_text("model.r\n0.4\n0.6\n")
    scenario = ho.Scenario(ho.model("logistic", r=0.5, K=1.0), uncertainty={"draws": str(path)})
    path.write_text("model.r\n0.1\n0.2\n")
    copy = scenario.with_values({"model.K": 2.0}).with_values({"model.K": 3.0})
    assert (copy.value("uncertainty.draws"), len(reads)) == ({"model.r": [0.4, 0.6]}, 1)
    anew = copy.with_values({"uncertainty.draws": str(path)})
    assert anew.value("uncertainty.draws") == {"model.r": [0.1, 0.2]}
    assert copy.with_values({}).value("uncertainty.draws") == {"model.r": [0.4, 0.6]}


def test_a_bad_entry_is_the_only_complaint_about_its_list():
    with pytest.raises(
        ho.InputError, match=r"^model.survival.1 = 0.0: it must be greater than 0.$"
    ):
        ho.Scenario(ho.model("cod", survival=[0.5, 0.0]))
