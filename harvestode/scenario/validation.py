"""Turns pydantic's findings into sentences that name the key, the value and the remedy."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar, get_origin

from pydantic import ValidationError

from harvestode.errors import InputError, shorten, suggest
from harvestode.extend.keys import BY_STATE, Table
from harvestode.extend.varying import Varying

AnyTable = TypeVar("AnyTable", bound=Table)
_MOST_SHOWN = 5


def validate_table(table: type[AnyTable], keys: Any, address: str, context: Any = None) -> AnyTable:
    if not isinstance(keys, dict):
        raise InputError(f"{address} = {shorten(keys)} must be a table: write [{address}].")
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        varying = [key for key, x in keys.items() if table.keys_may_vary and Varying.is_meant(x)]
        if varying:
            return _with_varying(table, keys, varying, address, context)
        # A misspelled key also shows as a missing one; the misspelling is the cause.
        findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        sentences: dict[str, str] = {}
        for finding in findings:
            owner, path = _locate(table, finding["loc"])
            where = ".".join([address, *path])
            sentences.setdefault(where, _sentence(finding, where, owner))
        # Where a key takes a number or a list, a bad entry also shows as the list being no number.
        shown = [text for at, text in sentences.items() if not _has_bad_entry(at, sentences)]
        raise InputError("\n".join(shown[:_MOST_SHOWN])) from None


def _has_bad_entry(address: str, faulty: Iterable[str]) -> bool:
    return any(other.removeprefix(f"{address}.").isdecimal() for other in faulty)


def _with_varying(
    table: type[AnyTable], keys: dict[str, object], names: list[str], address: str, context: object
) -> AnyTable:
    """The table's own rules are tried on the least and on the greatest of each key's values."""
    varying = {key: validate_table(Varying, keys[key], f"{address}.{key}") for key in names}
    for key in varying:
        if table.allowed(key).integer:
            raise InputError(f"{address}.{key} is a whole number, which cannot change with time.")
    for pick in (min, max):
        numbers = {key: pick(each.numbers()) for key, each in varying.items()}
        checked = validate_table(table, keys | numbers, address, context)
    return checked.model_copy(update=varying)


def _locate(table: type[Table], location: tuple[int | str, ...]) -> tuple[type[Table], list[str]]:
    """The table that holds the key, and the path without pydantic's names for union members."""
    path: list[str] = []
    for index, step in enumerate(location):
        path.append(str(step))
        field = table.model_fields.get(str(step))
        inner = field.annotation if field else None
        if not (isinstance(inner, type) and issubclass(inner, Table)) or index + 1 == len(location):
            rest = location[index + 1 :]
            if get_origin(inner) is dict or rest[:1] == (BY_STATE,):
                path += map(str, rest[get_origin(inner) is not dict :][:1])
            return table, path + [str(n) for n in rest if isinstance(n, int)]
        table = inner
    return table, path


def _sentence(finding: Any, where: str, owner: type[Table]) -> str:
    kind, value, key = finding["type"], finding["input"], where.rpartition(".")[2]
    if kind == "extra_forbidden":
        of = f" of '{owner.name}'" if hasattr(owner, "name") else ""
        return f"{where} is not a key{of}. {suggest(key, owner.model_fields)}"
    if kind == "missing":
        field = owner.model_fields.get(key)
        meaning = f" ({field.description})" if field and field.description else ""
        return f"{where} is missing. Add it{meaning}."
    stated = where if isinstance(value, dict | Table) else f"{where} = {shorten(value)}"
    if kind == "value_error":
        return f"{stated}: {finding['ctx']['error']}"
    rule = re.sub(r"^\w+ should", "it must", finding["msg"]).replace("a valid ", "a ")
    rule = rule.replace("a integer", "a whole number")
    if kind in ("float_type", "int_type") and isinstance(value, str):
        rule += ", written with a decimal point and without quotes, such as 0.5"
    return f"{stated}: {rule}."
