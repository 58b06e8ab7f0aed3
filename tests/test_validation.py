"""A quick sample of the published tables. `python -m validation` recomputes them all."""

from dataclasses import replace
from pathlib import Path

import pytest
from validation import continuous, page
from validation.causes import NEW, cause_of
from validation.compare import Outcome, recompute
from validation.tables import read_tables

ROOT = Path(__file__).parents[1]
TABLES = {table.name: table for table in read_tables()}
SAMPLE = {"1.3": "25/25", "3.7": "87/90", "4.19": "12/12", "5.9": "12/24", "5.11": "3/15"}


@pytest.mark.long
@pytest.mark.parametrize("name", SAMPLE)
def test_a_table_agrees_but_for_its_recorded_errata(name):
    outcomes = [recompute(cell) for cell in TABLES[name].cells]
    assert [o for o in outcomes if not o.agrees and cause_of(o.cell) is NEW] == []
    assert page.score(outcomes) == SAMPLE[name]
    row = f"| {name} | {TABLES[name].title} | {SAMPLE[name]} |"
    assert row in (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("quantity", "printed", "computed", "agrees"),
    [
        ("n", "2.000", 2.003, True),
        ("n", "2.000", 2.005, False),
        ("n", "1.79", 1.799, True),
        ("s_opt", "7", 8, False),
        ("x1", "0e8", 1e6, False),
        ("h_opt", "0.41", 0.401, False),
        ("J", "100.00", 101, True),
        ("J", "100.00", 99.9, False),
        ("J", "100.00", 103, False),
        ("J", "-100.00", -99, True),
    ],
)
def test_the_tolerance(quantity, printed, computed, agrees):
    cell = replace(TABLES["1.2"].cells[0], quantity=quantity, printed=printed)
    assert Outcome(cell, computed).agrees == agrees


def test_a_reading_excuses_only_the_figures_that_it_reproduces():
    cell = next(cell for cell in TABLES["5.9"].cells if cell.quantity == "adults")
    assert cause_of(cell) is not NEW
    assert cause_of(replace(cell, printed="5.000e8")) is NEW


def test_only_the_corrected_solution_holds():
    assert continuous.verdict(continuous.PRINTED) == "refuted"
    assert continuous.verdict(continuous.CORRECTED) == "proved"
