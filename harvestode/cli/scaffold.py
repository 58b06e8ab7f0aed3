"""The files of a new plugin package."""

import re
from pathlib import Path
from string import Template

from harvestode.errors import InputError

_TEMPLATES = {
    "pyproject.toml": """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "harvestode-$name"
version = "0.1.0"
requires-python = ">=3.11"
dependencies = ["harvestode"]

[project.entry-points.harvestode]
$name = "$module"

[tool.hatch.build.targets.wheel]
only-include = ["$module.py"]
""",
    "$module.py": '''\
import harvestode as ho


class Rule(ho.ContinuousStrategy):
    """A catch that levels off as the stock grows."""

    name = "$name"

    top: ho.NonNegative
    half: ho.Positive = 0.3

    def catch_rate(self, t, N):
        # The keys are sympy symbols here. For a branch, use sympy.Piecewise, Max or Min.
        return self.top * N / (self.half + N)


@ho.hookimpl
def harvestode_strategies():
    return [Rule]
''',
    "test_$module.py": """\
from $module import Rule

from harvestode.testing import check_strategy


def test_keeps_the_contract():
    check_strategy(Rule(top=0.1))
""",
    "scenario.toml": """\
[model]
name = "logistic"
r = 0.5
K = 1.0

[strategy]
name = "$name"
top = 0.1

[run]
end = 50
""",
}


def write_plugin(name: str, parent: Path) -> Path:
    from harvestode.output.files import write_all

    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name a plugin. Use lower-case letters, digits and hyphens."
        )
    folder = parent / f"harvestode-{name}"
    if folder.exists():
        raise InputError(f"{folder} exists. Choose another name or another --out.")
    words = {"name": name, "module": f"harvestode_{name.replace('-', '_')}"}
    contents = {
        Template(file).substitute(words): Template(text).substitute(words).encode()
        for file, text in _TEMPLATES.items()
    }
    write_all(folder, contents)
    return folder
