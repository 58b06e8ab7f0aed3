"""Every line and column of a damaged table is used, or named as left out, or refused."""

import random
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import harvestode as ho
from harvestode.assessment.series import read_series
from harvestode.scenario.sets import read_sets
from harvestode_plugins.age_structured.age_table import read_age_table

TRIALS = 400
JUNK = ["#REF!", "#DIV/0!", "#N/A", '"', '"open', 'shut"', "", "NA", "-", "see note", "1O", "=B2"]
NOTES = ['# new gear, "otter', "Source: survey", '"unclosed', "BIOLOGY", "Total", "Mean", "t"]
SCENARIO = ho.Scenario(ho.model("logistic", r=0.5, K=1000))


def series(source):
    found = read_series(source)
    catch = [*found.catch, np.nan][: len(found.index_years)]
    return [found.index_years, catch, *found.indices.values()], found.notes


def ages(path):
    return list(read_age_table(path, False).values()), []


def sets(path):
    return list(read_sets(SCENARIO, path).values()), []


KINDS = {
    "series": (series, ["year", "catch", "index"], 1990),
    "frame": (series, ["year", "catch", "index"], 1990),
    "ages": (ages, ["age", "M", "weight"], 1),
    "sets": (sets, ["model.K", "model.r", "run.end"], 1),
}


def damaged(rng, headings, first, is_text):
    """The headings, and the lines, each with the numbers that it held at first or with None."""
    truths = [[first + i, 100.5 + i, 0.25 + i] for i in range(8)]
    lines = [([f"{value:g}" for value in truth], truth) for truth in truths]
    headings = list(headings)
    if rng.random() < 0.5:
        place = rng.choice([0, 3])
        headings.insert(place, "Remarks")
        for cells, _ in lines:
            cells.insert(place, rng.choice(["", "ok", "ok", '"']))
    for _ in range(rng.randint(1, 3)):
        # The ends are where a lost row leaves no gap.
        row = rng.choice([0, len(lines) - 1, rng.randrange(len(lines))])
        cells, harm = lines[row][0], rng.randrange(6 if is_text else 2)
        if harm == 0:
            cells[rng.randrange(len(cells))] = rng.choice(JUNK)
        elif harm == 1:
            cells[:] = [rng.choice(JUNK)] * len(cells)
        elif harm == 2:
            lines.insert(row + rng.randrange(2), ([rng.choice(NOTES)], None))
        elif harm == 3:
            lines.insert(row + rng.randrange(2), ([""], None))
        elif harm == 4:
            cells[0] = f"#{cells[0]}"
        elif len(cells) > 1:
            del cells[-1]
    return headings, lines


def named_lines(text):
    found = set()
    for listed in re.findall(r"(?:line|row)s? (\d[\d, -]*)", text, re.IGNORECASE):
        for low, high in re.findall(r"(\d+)(?:-(\d+))?", listed):
            found |= set(range(int(low), int(high or low) + 1))
    return found


def outcome(kind, seed, path):
    read, headings, first = KINDS[kind]
    rng, is_text = random.Random(seed), kind != "frame"
    headings, lines = damaged(rng, headings, first, is_text)
    separator = rng.choice(",\t|")
    text = "\n".join(separator.join(cells) for cells in [headings, *(c for c, _ in lines)])
    path.write_text(text)
    source = path if is_text else pd.DataFrame([c for c, _ in lines], columns=headings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            columns, notes = read(source)
        except ho.InputError as error:
            assert named_lines(str(error)), (text, error)
            return "refused"
    said = " ".join([*notes, *(str(warning.message) for warning in caught)])
    rows = {row[0]: row for row in zip(*columns, strict=True)}
    assert "Remarks" not in headings or "Remarks" in said, text
    for line, (cells, truth) in enumerate(lines, 1 + is_text):
        if truth and (row := rows.pop(truth[0], None)):
            for value, expected in zip(row, truth, strict=True):
                assert value == expected or (np.isnan(value) and f"{expected:g}" not in cells), text
        elif cells == ['"unclosed'] and headings[0] == "Remarks":
            pass  # A quote in the next row closes it, and it is part of that remark.
        elif any(cells) and line not in named_lines(said):
            # Where only warnings speak, a comment without numbers needs none.
            assert kind in ("ages", "sets") and cells[0][:1] == "#", (text, said)
            assert not re.search(r"\d\.\d", "".join(cells)), (text, said)
    assert not rows, text
    return "read"


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_lost_from_a_damaged_table(kind, tmp_path):
    counts = Counter(outcome(kind, seed, tmp_path / "d.csv") for seed in range(TRIALS))
    assert min(counts["read"], counts["refused"]) > TRIALS / 20
