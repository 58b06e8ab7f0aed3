"""The gallery: each example's question, its first command, and the figure that this makes."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from harvestode.cli.shipped import examples_folder, list_examples


def _first_command(name: str) -> str | None:
    lines = (examples_folder() / name).read_text(encoding="utf-8").splitlines()
    return next((line[4:] for line in lines if line.startswith("# $ ")), None)


def _image_name(name: str) -> str:
    return f"gallery/{name.rpartition('.')[0].replace('/', '-')}.png"


def gallery_page() -> str:
    parts = [
        "# Gallery\n\n`harvestode examples NAME` copies an example out with its folder. Each "
        "file's header has its\n"
        "commands and its source. Add `--out DIR` to a command for its figures.\n"
    ]
    for example in list_examples():
        name, command = example["name"], _first_command(example["name"])
        how = f": `{command}`" if command else ""
        parts.append(
            "## "
            f"{example['question']}\n\n`{name}`{how}\n\n![{example['question']}]({_image_name(name)})\n"
        )
    return "\n".join(parts)


def draw_gallery(docs: Path) -> None:
    for example in list_examples():
        with tempfile.TemporaryDirectory() as scratch:
            source = examples_folder() / example["name"]
            folder = Path(shutil.copytree(source.parent, Path(scratch) / "example"))
            save_small(_draw(example["name"], folder), docs / _image_name(example["name"]))


def save_small(source: Path, target: Path) -> None:
    with Image.open(source) as image:
        image.thumbnail((900, 1200))
        image.convert("RGB").quantize(128).save(target, optimize=True)


def _draw(name: str, folder: Path) -> Path:
    """The first figure written, unless the command's comment says "see NAME.png"."""
    line = _first_command(name) or ""
    if name.endswith(".ipynb"):
        command = [sys.executable, "-m", "jupyter", "execute", Path(name).name]
    else:
        program, *arguments = shlex.split(line, comments=True)
        command = [
            sys.executable,
            *(arguments if program == "python" else ["-m", program, *arguments, "--out", "."]),
        ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != ("# refuted" in line):
        raise RuntimeError(f"{name} ended with status {done.returncode}: {done.stderr}")
    if named := re.search(r"# see (\S+\.png)", line):
        return folder / named[1]
    return min(folder.glob("*.png"), key=lambda path: path.stat().st_mtime_ns)
