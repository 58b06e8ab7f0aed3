import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cases import SCENARIO
from matplotlib.figure import Figure

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.output.kobe import kobe_chart
from harvestode.studies.report import tables
from harvestode.studies.report.figures import labelled, start_of

HOSTILE = '<script>document.title="run"</script> $x^ =1+1'
PROBE = """<iframe src="o/report.html" style="width: %dpx; border: 0"></iframe><script>
onload = () => { const page = frames[0].document;
  document.body.textContent = ["overflow", page.documentElement.scrollWidth - page.documentElement.clientWidth,
    "broken", [...page.images].filter(image => !image.naturalWidth).length,
    "math", page.querySelector("math").getBoundingClientRect().height > 0,
    "heading", page.querySelector("h1").textContent].join(" "); };
</script>"""


@pytest.fixture
def page(cli):
    rule = f"[strategies.'={HOSTILE}']\nname = 'proportional'\nrate = 0.1\n"
    unit = "[report]\nunit = '<script>$x^'\n"
    Path("s.toml").write_text(f"title = '{HOSTILE}'\n{SCENARIO}\n{rule}{unit}")
    assert cli("report", "s.toml", "--out", "o").status == 0
    return Path("o/report.html").read_text()


@pytest.mark.long
def test_page_is_self_contained_keeps_text_as_text_and_reproduces(cli, page):
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    Path("again.toml").write_text(
        html.unescape(re.search(r'id="scenario">(.*?)</pre>', page, re.S)[1])
    )
    assert (
        cli("compare", "again.toml", "--json").json
        == cli("compare", "s.toml", "--out", "c", "--json").json
    )
    assert "\n\"'=<script>" in Path("c/strategies.csv").read_text()


@pytest.mark.long
@pytest.mark.parametrize("example", ["age-structured/cod.toml", "predator-prey/joint-yield.toml"])
def test_any_engine(cli, example):
    result = cli("report", examples_folder() / example, "--out", "o", "--json")
    assert "In the long run" in " ".join(result.json["findings"])
    assert "<math" in Path("o/report.html").read_text()


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser(page, tmp_path):
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    for width in (1200, 375):
        Path("probe.html").write_text(PROBE % width)
        command = [
            "chromium",
            "--headless",
            "--no-first-run",
            *(f"--disable-{name}" for name in quiet),
            *["--no-sandbox"] * as_root,
        ]
        command += [
            f"--user-data-dir={tmp_path / 'profile'}",
            "--allow-file-access-from-files",
            "--dump-dom",
            (tmp_path / "probe.html").as_uri(),
        ]
        shown = subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout
        assert f"overflow 0 broken 0 math true heading {HOSTILE}" in html.unescape(shown)


ASSESSMENT = {
    "years": [1987, 1988, 1989],
    "biomass_ratio": [1.5, 1.2, 0.9],
    "fishing_ratio": [0.8, 1.1, 1.3],
    "catch": [150, 165, 146],
    "estimates": {
        "msy": {"value": 125, "low": 100},
        "biomass_ratio": {"value": 0.8, "low": 0.6, "high": 1.1},
        "fishing_ratio": {"value": 1.3},
    },
    "status_draws": {
        "biomass_ratio": [1.2] * 3 + [0.7] * 7,
        "fishing_ratio": [0.5] + [1.5] * 2 + [0.5] * 3 + [1.5] * 4,
    },
    "indices": [{"name": HOSTILE, "years": [1987, 1989], "observed": [3, 2], "fitted": [3, 1.8]}],
    "checks": [
        {"name": "bias", "passed": True, "verdict": "None shows."},
        {"name": "runs", "passed": False, "verdict": HOSTILE},
    ],
}


def quotas(*catches, **given):
    """The stock grows by 120 a year at its start, and by 125 at most."""
    return ho.Scenario(
        ho.model("logistic", r=0.5, K=1000),
        strategies={f"take {x}": ho.strategy("constant", catch=x) for x in catches},
        run={"initial": 400, "end": 10},
        **given,
    )


def sections(scenario):
    parts = re.split(r"<h2>(.*?)</h2>", ho.report(scenario).to_html())
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def cells(markup):
    rows = re.findall(r"<tr>(.*?)</tr>", markup)
    return [[html.unescape(x) for x in re.findall(r"<t[hd][^>]*>(.*?)</t", row)] for row in rows]


@pytest.fixture(scope="module")
def fitted():
    given = {"assessment": ASSESSMENT, "report": {"unit": "tonnes"}}
    return sections(quotas(50, 100, 200, uncertainty={"catches": [0, 200]}, **given))


@pytest.mark.long
def test_the_page_leads_with_status_and_advice_and_ends_with_mathematics(fitted):
    assert (next(iter(fitted)), list(fitted)[-1]) == ("In brief", "The mathematics")
    lead = html.unescape(fitted["In brief"])
    for text in (
        "about 125 tonnes a year (95% interval: 100 or more)",
        "start of 1990 is 80% of Bmsy",
        "Fishing in 1989 was 130% of Fmsy",
        "below Bmsy is 70%, and that fishing was above Fmsy, 60%",
        '"take 100" catches the most. It would take 100 tonnes in 1990',
    ):
        assert text in lead


def test_a_failed_check_is_among_the_cautions(fitted):
    assert f'failed the check "runs". {HOSTILE}' in html.unescape(fitted["Cautions"])
    assert "None shows" not in fitted["Cautions"]
    assert "<script" not in "".join(fitted.values())


def test_the_kobe_matrix_is_by_calendar_year(fitted):
    """Unfished, the stock passes 500 after 2 ln 1.5 = 0.81 years. A catch of 200 only lowers it."""
    rows = cells(fitted["Catch options"])
    assert rows[0][1] == "Catch in 1990 (tonnes)"
    assert rows[4:7] == [
        ["Catch (tonnes)", *map(str, range(1990, 2000))],
        ["0", *["100"] * 10],
        ["200", *["0"] * 10],
    ]
    assert 'class="shade3">100<' in fitted["Catch options"]


@pytest.mark.long
def test_no_rule_is_put_forward_if_none_is_safe():
    lead = sections(quotas(200, 300))["In brief"]
    assert "No rule tried keeps the chance of collapse within 5%" in lead
    assert "in the first year" in lead


@pytest.mark.long
def test_a_stored_fit_without_intervals_still_has_its_status():
    stored = ho.load(Path(__file__).parents[1] / "format_1" / "fitted.toml")
    found = sections(stored.with_values({"uncertainty.replicates": 10, "run.end": 3}))
    assert "The stock can yield about" in found["In brief"]
    assert "follows the model exactly" in found["Cautions"]
    assert "Kobe plot" in found["The stock today"]


def test_the_corners_of_the_kobe_plot_count_the_draws():
    history = [ASSESSMENT[name] for name in ("years", "biomass_ratio", "fishing_ratio")]
    ax = kobe_chart(*history, tuple(ASSESSMENT["status_draws"].values())).show(Figure().gca(), "")
    corners = {tuple(np.round(text.get_position())): text.get_text() for text in ax.texts}
    assert corners == {(1, 0): "10%", (1, 1): "20%", (0, 0): "30%", (0, 1): "40%"}


@pytest.mark.parametrize("example", ["policies/hockey-stick", "age-structured/recovery"])
def test_a_run_starts_in_the_first_year_whether_its_engine_counts_from_0_or_1(example):
    scenario = ho.load(examples_folder() / f"{example}.toml")
    scenario = scenario.with_values({"report": {"first_year": 1990, "unit": "t"}, "run.end": 12})
    run = ho.run(scenario)
    ax = labelled(run.charts()["run"], scenario.labels(), start_of(run)).show(Figure().gca(), "")
    assert ax.xaxis.get_major_formatter()(run.series.time[0]) == "1990"
    assert ax.get_ylabel().endswith(" (t)")


@pytest.mark.long
@pytest.mark.parametrize(
    "example",
    [
        "policies/economics",
        "policies/pulse",
        "systems/bycatch",
        "age-structured/per-recruit",
        "predator-prey/joint-yield",
    ],
)
def test_every_column_has_a_managers_heading(example, monkeypatch):
    monkeypatch.setattr(tables, "_spelled_out", pytest.fail)
    report = ho.report(ho.load(examples_folder() / f"{example}.toml"))
    assert [grid for x in report.results.values() for grid in tables.grids(x, x.scenario.labels())]


def test_bad_labels_are_refused():
    with pytest.raises(ho.InputError, match=r"report\.first_year"):
        quotas(1, report={"first_year": "next"})
