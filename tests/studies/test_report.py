import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from cases import SCENARIO

from harvestode.cli.shipped import examples_folder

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
    labelled = f"[strategies.'={HOSTILE}']\nname = 'proportional'\nrate = 0.1\n"
    Path("s.toml").write_text(f"title = '{HOSTILE}'\n{SCENARIO}\n{labelled}")
    assert cli("report", "s.toml", "--out", "o").status == 0
    return Path("o/report.html").read_text()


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


@pytest.mark.parametrize("example", ["age-structured/cod.toml", "predator-prey/joint-yield.toml"])
def test_any_engine(cli, example):
    result = cli("report", examples_folder() / example, "--out", "o", "--json")
    assert "In the long run" in " ".join(result.json["findings"])
    assert "<math" in Path("o/report.html").read_text()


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
