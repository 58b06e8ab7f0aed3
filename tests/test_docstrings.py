"""Each public function documents its parameters and its result, with an example that holds."""

import doctest
import inspect
import re

import pytest

import harvestode as ho

NAMES = ["Scenario", *(name for name in ho.__all__ if inspect.isfunction(getattr(ho, name)))]


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_and_the_result_are_described(name):
    value = getattr(ho, name)
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(value), flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^\**(\w.*?)(?: : .*)?$", sections["Parameters"], re.M)
    assert set(", ".join(entries).split(", ")) == set(inspect.signature(value).parameters)
    assert "Returns" in sections or value is ho.Scenario


@pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(ho, name))
    example = doctest.DocTestParser().get_doctest(text, {"__name__": __name__}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
