"""The keys of an age-structured model, and the presets that fill them in."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, model_validator

import harvestode as ho
from harvestode.toolkit import Model, suggest

ENGINE = "age-structured"
MOST_CLASSES = 1000
LONGEST_LAG = 100
ByClass = ho.NonNegative | list[ho.NonNegative]
Survival = Annotated[float, Field(gt=0, le=1)]
_AT_AGE = (
    "age",
    "mortality",
    "survival",
    "maturity",
    "weight",
    "fecundity",
    "catch_weight",
    "selectivity",
    "discard_selectivity",
    "price",
)
_STOCK_RECRUIT = (("c", "n0", "steepness"), ("E0", "recruit_scale"))
_ALTERNATIVES = (
    ("mortality", "survival"),
    *_STOCK_RECRUIT,
    ("weight", "max_weight"),
    ("weight", "growth_rate"),
    ("maturity", "maturity_age"),
)


class AgeStructured(Model):
    """Your own stock, from a table, from lists, or from life-history parameters."""

    name = "age-structured"
    engine = ENGINE

    table: str | None = Field(None, description="a file with a row for each class")
    classes: int | None = Field(
        None, ge=1, le=MOST_CLASSES, description="how many, if no list tells"
    )
    age: list[float] | None = Field(None, description="the age of each class")
    first_age: float = Field(1.0, description="the age of class 1, if age is not given")
    mortality: ByClass | None = Field(None, description="natural mortality, as a rate")
    survival: Survival | list[Survival] | None = Field(None, description="in place of mortality")
    maturity: ho.Share | list[ho.Share] | None = Field(None, description="the share that spawns")
    maturity_age: float | None = Field(
        None, description="in place of maturity: the age at first spawning"
    )
    weight: ByClass | None = Field(None, description="the weight of a fish")
    max_weight: ho.Positive | None = Field(None, description="von Bertalanffy's limiting weight")
    growth_rate: ho.Positive | None = Field(None, description="von Bertalanffy's rate")
    age_at_zero_weight: float = Field(0.0, description="von Bertalanffy's t0")
    weightless_classes: int = Field(
        0, ge=0, description="leading classes that the growth curve leaves at 0"
    )
    fecundity: ByClass | None = Field(None, description="eggs for each fish, mature or not")
    eggs_per_weight: ho.Positive = Field(
        1.0, description="without fecundity, it is this x maturity x weight"
    )
    catch_weight: ByClass | None = Field(None, description="the weight of a landed fish")
    selectivity: ByClass = Field(1.0, description="relative rate of landing")
    discard_selectivity: ByClass = Field(0.0, description="relative rate of discarding")
    price: ByClass = Field(1.0, description="for a unit of weight")
    recruitment: str = Field("ricker", description="the recruitment curve")
    shape: ho.Positive | None = Field(None, description="for Shepherd's and Hassell's curves")
    c: ho.NonNegative | None = Field(None, description="recruits for each egg, at low density")
    n0: ho.NonNegative | None = Field(None, description="in place of c: unfished net reproduction")
    steepness: float | None = Field(
        None,
        gt=0.2,
        description="in place of n0: the share of unfished recruitment at 20% of unfished eggs",
    )
    E0: ho.Positive | None = Field(None, description="the eggs at which density starts to matter")
    recruit_scale: ho.Positive | None = Field(None, description="in place of E0: the product c E0")
    recruitment_lag: int | None = Field(
        None, ge=0, le=LONGEST_LAG, description="years from spawning to class 1; default: 1"
    )
    plus_group: bool = Field(False, description="whether the last class keeps its survivors")
    closed_season: float = Field(
        0.0, ge=0, lt=1, description="the share of the year before fishing starts"
    )
    juvenile_years: float = Field(1.0, ge=1, description="the years that class 1 lumps together")
    juvenile_classes: int = Field(1, ge=0, description="the classes that juvenile stress acts on")

    @classmethod
    def preset(cls) -> dict[str, Any]:
        return {}

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """What the user writes comes first, then the table, then the preset."""
        preset, keys = cls.preset(), dict(keys)
        if isinstance(pattern := keys.get("mortality"), str) and "mortality" in preset:
            if pattern not in preset["mortality"]:
                raise ValueError(
                    f"mortality = '{pattern}' is not known. {suggest(pattern, preset['mortality'])}"
                )
            del keys["mortality"]
            keys |= preset["mortality"][pattern]
        base = preset.get("model", {})
        if isinstance(keys.get("table"), str):
            if info.context is None:
                raise ValueError(
                    'a table is read by the scenario: use ho.model("age-structured", ...).'
                )
            lumped = (base | keys).get("juvenile_years", 1) != 1
            from harvestode_plugins.age_structured.age_table import read_age_table

            columns = read_age_table(info.context.input_file(keys.pop("table")), lumped)
            keys = _over(columns, keys)
        return _over(base, keys)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for group in _ALTERNATIVES:
            given = [key for key in group if getattr(self, key) is not None]
            if len(given) > 1:
                raise ValueError(f"give model.{given[0]} or model.{given[1]}, not both.")
            optional = (group in _STOCK_RECRUIT and not self.has_recruitment()) or (
                "maturity" in group and self.fecundity is not None
            )
            if not (given or optional):
                others = " or ".join(f"model.{key}" for key in group[1:])
                raise ValueError(f"model.{group[0]} is missing. Give it, or {others}.")
        lengths = {k: len(v) for k in _AT_AGE if isinstance(v := getattr(self, k), list)}
        lengths = {"classes": self.classes, **lengths} if self.classes else lengths
        if not lengths:
            raise ValueError("model.classes is missing. Give it, or a table, or lists.")
        counts = list(lengths.values())
        usual = max(counts, key=counts.count)
        reference = list(lengths)[counts.index(usual)]
        for key, length in lengths.items():
            if length != usual:
                raise ValueError(
                    f"model.{key} gives {length} classes, but model.{reference} gives {usual}."
                )
        if not 1 <= usual <= MOST_CLASSES:
            raise ValueError(f"model.{reference} gives {usual} classes, not 1 to {MOST_CLASSES}.")
        return self

    def has_recruitment(self) -> bool:
        """Without any stock-recruit key, only results per recruit can be had."""
        return any(getattr(self, key) is not None for group in _STOCK_RECRUIT for key in group)

    def class_count(self) -> int:
        lists = (value for key in _AT_AGE if isinstance(value := getattr(self, key), list))
        return self.classes or len(next(lists))


def _over(base: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` laid over `base`. A key also displaces its alternatives."""
    displaced = {key for group in _ALTERNATIVES if keys.keys() & group for key in group}
    return {**{key: value for key, value in base.items() if key not in displaced}, **keys}


class _Preset(AgeStructured):
    @classmethod
    def preset(cls) -> dict[str, Any]:
        return _read_preset(cls.name)


@cache
def _read_preset(name: str) -> dict[str, Any]:
    folder = files("harvestode_plugins.age_structured") / "presets"
    return tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))


class Cod(_Preset):
    """Al-Nassir's cod: 28 classes, the first lumping three juvenile years. Give n0."""

    name = "cod"


class CodFine(_Preset):
    """Al-Nassir's cod with a class for each of 30 ages. Give n0."""

    name = "cod-fine"


class Herring(_Preset):
    """Al-Nassir's herring: 24 classes, the first lumping two juvenile years. Give n0."""

    name = "herring"


class Haddock(_Preset):
    """Mohamed and Khaled's haddock: 20 classes, weighed in grams."""

    name = "haddock"
