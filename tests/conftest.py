import json
from dataclasses import dataclass

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

from harvestode.cli import app
from harvestode.extend.registry import installed

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],  # Shrinking a simulation takes minutes.
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return invoke


@pytest.fixture(autouse=True)
def _forget_registered_classes():
    entries = list(installed().entries)
    yield
    installed().entries = entries


def pytest_make_parametrize_id(val):
    # A workbook's bytes hold the time, and parallel workers must agree on every test's name.
    return "bytes" if isinstance(val, bytes) else None
