"""Whatever public_surface.txt lists has been promised. Add lines to it; never remove one."""

import tomllib
from pathlib import Path

import pytest

import harvestode as ho
from docs.generators.reference import call_text, commands
from harvestode import results as result_types
from harvestode import testing, toolkit
from harvestode.cli.shipped import examples_folder
from harvestode.extend.listing import describe
from harvestode.extend.registry import installed
from harvestode_plugins import age_structured
from harvestode_plugins.age_structured import results as age_types
from harvestode_plugins.predator_prey import results as pair_types

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")


def paths(value, prefix):
    """The dotted path of each field. The first entry of a list stands for all."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        yield from paths(value[0], f"{prefix}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from paths(item, f"{prefix}.{key}")
    else:
        yield prefix


def results():
    def load(name):
        return ho.load(examples_folder() / f"{name}.toml")

    steady, cod, pair = (
        load("policies/economics"),
        load("age-structured/recovery"),
        load("predator-prey/joint-yield"),
    )
    return {
        "continuous run": ho.run(load("salmon/as-printed")),
        "continuous analyze": ho.analyze(steady),
        "periodic analyze": ho.analyze(load("policies/pulse")),
        "system analyze": ho.analyze(load("systems/bycatch")),
        "check": ho.check(steady, "msy.catch == r*K/4"),
        "optimize": ho.optimize(steady, {"strategy.rate": (0, 50)}),
        "age run": ho.run(cod),
        "age analyze": ho.analyze(cod),
        "age optimize": ho.optimize(cod, {"strategy.intensity": (0, 2)}, "profit"),
        "control": ho.control(cod),
        "predator-prey run": ho.run(pair),
        "predator-prey analyze": ho.analyze(pair),
        "predator-prey optimize": ho.optimize(pair, ["strategy.prey"]),
        "sweep": ho.sweep(cod, {"model.n0": [5]}),
        "fit": ho.fit(examples_folder() / "assessment/simulated.csv"),
        "compare": ho.compare(cod),
        "report": ho.report(pair),
    }


def surface():
    for module in (ho, toolkit, testing, age_structured):
        yield from (
            f"{module.__name__}.{call_text(name, getattr(module, name))}" for name in module.__all__
        )
    # Their names are promised, but not their constructors.
    for module in (result_types, age_types, pair_types):
        yield from (f"{module.__name__}.{name}" for name in module.__all__)
    yield result_types.Optimum.engine_fields.fget.__qualname__
    for owner in (
        ho.Scenario,
        ho.Result,
        ho.ContinuousModel,
        ho.SystemModel,
        ho.ContinuousStrategy,
        toolkit.Engine,
    ):
        members = {
            name: value
            # An engine has its first attributes from a base that the registry knows.
            for base in (owner.__mro__[:2] if owner is toolkit.Engine else [owner])
            for name, value in vars(base).items()
            if not name.startswith(("_", "model_"))
        }
        yield from (f"{owner.__name__}.{call_text(name, value)}" for name, value in members.items())
    for name, command in commands().items():
        yield from (f"command {name} {option.opts[0]}" for option in command.params)
    listing = describe(installed())
    for entry in (
        *listing["models"],
        *listing["strategies"],
        *listing["parts"],
        *listing["engines"],
    ):
        tables = entry.get("tables") or {entry["name"]: entry["keys"]}
        for table, keys in tables.items() if entry["origin"].startswith("harvestode ") else ():
            yield from (
                f"key {entry.get('engine', entry['name'])} {entry['kind']} {table}.{key['name']}"
                for key in keys
            )
    for name, result in results().items():
        yield from paths(result.to_dict(), f"json {name}: ")


def test_public_surface_is_as_listed():
    current, listed = set(surface()), set((HERE / "public_surface.txt").read_text().splitlines())
    assert current - listed == set()
    assert [old for old in listed - current if not any(extends(new, old) for new in current)] == []


def extends(new, old):
    """Whether a signature only adds optional parameters to an earlier one, so no call breaks."""
    if "(" not in old or "(" not in new or new.partition("(")[0] != old.partition("(")[0]:
        return False
    (positional, others), (old_positional, old_others) = parameters(new), parameters(old)
    kept, appended = positional[: len(old_positional)], positional[len(old_positional) :]
    if appended and any(other[0] == "*" and other[1] != "*" for other in old_others):
        return False  # It would take the first of *args.
    rest = {*appended, *others}
    optional = all("=" in added or added[0] == "*" for added in rest - old_others)
    return kept == old_positional and old_others <= rest and optional


def parameters(signature):
    """The positional parameters in order, and the set of all others, each with its default."""
    found = []
    for piece in signature.partition("(")[2].removesuffix(")").split(", "):
        if found and sum(map(found[-1].count, "([{")) > sum(map(found[-1].count, ")]}")):
            found[-1] += f", {piece}"  # The comma is inside a default.
        elif piece:
            found.append(piece)
    star = next((i for i, parameter in enumerate(found) if parameter[0] == "*"), len(found))
    return found[:star], set(found[star:]) - {"*"}


@pytest.mark.parametrize(
    ("old", "new", "compatible"),
    [
        ("f(a)", "f(a, *, k=1)", True),
        ("f()", "f(a=1)", True),
        ("f(a, b=1)", "f(a, b=1, c=(2, 3))", True),
        ("f(a, *, k=1)", "f(a, b=2, *, j=0, k=1)", True),
        ("f(a, **keys)", "f(a, b=1, **keys)", True),
        ("f(a, *rest, k=1)", "f(a, *rest, j=0, k=1)", True),
        ("f(*, a, b=<factory>)", "f(*, a, c=1, b=<factory>)", True),
        ("f(a, b)", "f(b, a)", False),
        ("f(a, b=1)", "f(a, c=2, b=1)", False),
        ("f(a)", "f(b)", False),
        ("f(a)", "g(a)", False),
        ("f(a, *, k=1)", "f(a, *, j=1)", False),
        ("f(a=1)", "f(a=10)", False),
        ("f(*, k=(1, 2))", "f(*, k=(1, 3))", False),
        ("f(a)", "f(a, b)", False),
        ("f(a)", "f(a, *, k)", False),
        ("f(a, b=1)", "f(a)", False),
        ("f(a, b=1)", "f(a, *, b=1)", False),
        ("f(a)", "f(a, /)", False),
        ("f(a, **keys)", "f(a)", False),
        ("f(a, *rest)", "f(a, b=1, *rest)", False),
        ("f()", "f", False),
    ],
)
def test_extends_allows_only_changes_that_break_no_call(old, new, compatible):
    assert extends(new, old) == compatible


@pytest.mark.parametrize(
    "file", sorted((HERE / "format_1").glob("*.toml")), ids=lambda file: file.stem
)
def test_stored_scenarios_open_whole(file):
    stored = tomllib.loads(file.read_text())
    del stored["provenance"]
    loaded = dict(
        zip(paths(ho.load(file).to_dict(), ""), leaves(ho.load(file).to_dict()), strict=True)
    )
    assert dict(zip(paths(stored, ""), leaves(stored), strict=True)).items() <= loaded.items()


def leaves(tables):
    for value in tables.values():
        yield from leaves(value) if isinstance(value, dict) else [str(value)]
