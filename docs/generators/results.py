"""The page of result fields, read from the classes that declare them."""

import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import harvestode as ho
from docs.generators.reference import table
from harvestode import results
from harvestode_plugins.age_structured import results as age
from harvestode_plugins.predator_prey import results as pair

SECTIONS: dict[str, list[type]] = {
    "Every result": [ho.Result],
    "`run`": [results.ContinuousRun],
    "`analyze`": [results.ContinuousAnalysis],
    "`check`": [results.Verdicts],
    "`optimize`": [results.Optimum, results.Tuning],
    "`control`": [results.HarvestPlan, results.ContinuousPlan],
    "`sweep`": [results.Sweep],
    "`fit`": [results.Fit, results.StateSpaceFit],
    "`compare`": [results.Comparison],
    "`report`": [results.Report],
    "The age-structured engine": [age.AgeRun, age.AgeAnalysis, age.OptimalPath],
    "The predator-prey engine": [pair.PredatorPreyRun, pair.PredatorPreyAnalysis],
}
TYPES: dict[str, type] = {
    name: getattr(module, name) for module in (results, age, pair) for name in module.__all__
}
_HEADING = """# Result fields

`make docs` generates this page from the code. [Types](scenarios.md#types) says where to import
these classes from. None is null in JSON, and an `Expr` is a sympy expression, written as text.
"""


class Field(NamedTuple):
    annotation: ast.expr
    meaning: str


@cache
def declared(owner: type) -> dict[str, Field]:
    """The fields and properties with a docstring. Python keeps none for a field, so it is read."""
    found: dict[str, Field] = {}
    for base in reversed(owner.__mro__):
        if not base.__module__.startswith("harvestode") or (
            base is ho.Result and owner is not base
        ):
            continue
        definition = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
        assert isinstance(definition, ast.ClassDef)
        for statement, following in pairwise([*definition.body, None]):
            match statement, following:
                case ast.AnnAssign(ast.Name(name), annotation), ast.Expr(ast.Constant(str(text))):
                    found[name] = Field(annotation, text)
                case ast.FunctionDef(
                    name, decorator_list=[ast.Name(kind)], returns=ast.expr() as annotation
                ) as method, _ if kind.endswith("property"):
                    if meaning := ast.get_docstring(method):
                        found[name] = Field(annotation, meaning)
    return {name: field for name, field in found.items() if not name.startswith("_")}


def _described(owner: type, seen: set[type]) -> Iterator[str]:
    if owner in seen or not (fields := declared(owner)):
        return
    seen.add(owner)
    yield f"### `{owner.__name__}`\n\n{inspect.getdoc(owner)}\n"
    rows: list[list[object]] = [
        [f"`{name}`", _type_text(field.annotation), field.meaning + _json_note(owner, name)]
        for name, field in fields.items()
    ]
    yield from table(["field", "type", "meaning"], rows)
    for field in fields.values():
        for node in ast.walk(field.annotation):
            if isinstance(node, ast.Name) and node.id in TYPES:
                yield from _described(TYPES[node.id], seen)


def _type_text(annotation: ast.expr) -> str:
    return f"`{ast.unparse(annotation)}`".replace(" | ", "` or `")


def _json_note(owner: type, name: str) -> str:
    if not issubclass(owner, ho.Result) or owner is results.HarvestPlan:
        return ""
    # A sweep adds its table to the JSON itself.
    shown = ["table", *(field.name for field in dataclasses.fields(owner) if field.repr)]
    return "" if name in shown else " Python only."


def results_page() -> str:
    lines, seen = [_HEADING], set[type]()
    for heading, owners in SECTIONS.items():
        lines.append(f"## {heading}\n")
        lines += [line for owner in owners for line in _described(owner, seen)]
    return "\n".join(lines)
