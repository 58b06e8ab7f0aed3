"""What a scenario shows in a notebook."""

import pytest
from cases import logistic

import harvestode as ho
from harvestode.cli.shipped import examples_folder

RATE = ho.strategy("proportional", rate=0.125)
FILES = [file for file in sorted(examples_folder().glob("*/*.toml")) if "holling" not in str(file)]


def test_it_shows_the_title_the_equations_and_the_values():
    page = logistic(RATE, title="North Sea", run={"end": 7})._repr_html_()
    for part in ("North Sea", "$g = ", r"\frac{N}{K}", "$Y = ", "rate = 0.125", "end = 7"):
        assert part in page


def test_a_users_text_is_escaped():
    text = "<script>$1 & $2</script>"
    page = logistic(
        RATE, title=text, strategies={text: ho.strategy("custom", catch="N/9")}
    )._repr_html_()
    assert "<script>" not in page
    assert page.count("&lt;script&gt;$1 &amp; $2") == 3


def test_each_of_several_strategies_has_its_catch_though_one_is_broken():
    strategies = {"a": RATE, "broken": ho.strategy("custom", catch="missing*N"), "b": RATE}
    page = ho.Scenario(ho.model("logistic", r=1, K=1), strategies=strategies)._repr_html_()
    assert (page.count("$g = "), page.count("$Y = ")) == (1, 2)
    assert "Catch rate (b)" in page
    assert "missing*N" in page


def test_a_python_function_is_named_in_place_of_its_equation():
    page = logistic(ho.function_strategy("mine", lambda t, N, cap=3.0: cap)())._repr_html_()
    assert ("$g = " in page, "$Y = " in page) == (True, False)
    assert "A Python function." in page
    assert "cap = 3" in page


@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_every_example_shows_briefly(file):
    scenario = ho.load(file)
    page = scenario._repr_html_()
    assert scenario.model.name in page
    assert len(page) < 8000
