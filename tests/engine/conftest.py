import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import harvestode as ho

PAGE = (Path(__file__).parents[2] / "docs/engines.md").read_text()


@pytest.fixture
def lake():
    """The engine of docs/engines.md. `scenario(...)` runs on a subclass with the given members."""
    names = {"__name__": "builtins"}
    exec(re.search(r'title="lake.py"\n(.*?)```', PAGE, re.S)[1], names)
    found = SimpleNamespace(**names)
    ho.register(found.Lake), ho.register(found.Take)

    def scenario(uncertainty=None, end=6, **members):
        ho.register(type("Variant", (found.LakeEngine,), members))
        return ho.Scenario(
            ho.model("lake", a=4, K=900),
            ho.strategy("take", share=0.3),
            run={"initial": 100, "end": end},
        ).with_values({"uncertainty": uncertainty})

    found.scenario = scenario
    found.true_lake = lambda **members: type("Variant", (found.TrueLake,), members)
    return found
