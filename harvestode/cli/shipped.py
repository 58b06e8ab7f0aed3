"""The examples that ship with the package."""

import json
from pathlib import Path

from harvestode.errors import InputError, suggest


def examples_folder() -> Path:
    root = Path(__file__).resolve().parents[2]
    in_checkout = (root / "plugins" / "harvestode_plugins").is_dir()
    return root / ("examples" if in_checkout else "harvestode_examples")


def _files() -> dict[str, Path]:
    folder = examples_folder()
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {
        path.relative_to(folder).as_posix(): path
        for path in found
        if not any(part.startswith(("__", ".")) for part in path.relative_to(folder).parts)
    }


def list_examples() -> list[dict[str, str]]:
    """An example is a file whose first line is a comment that asks a question."""
    listed = []
    for name, path in _files().items():
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".ipynb":
            text = "".join(json.loads(text)["cells"][0]["source"])
        first = text.partition("\n")[0]
        if first.startswith("# ") and first.endswith("?"):
            listed.append({"name": name, "question": first[2:]})
    return listed


def copy_examples(names: list[str], out: Path) -> list[Path]:
    """Examples use their neighbours, so a name brings its whole folder."""
    from harvestode.output.files import write_all

    files = _files()
    folders = {
        alias: name.partition("/")[0]
        for name in files
        for alias in (name.partition("/")[0], name, name.rpartition(".")[0])
    }
    for name in names:
        if name not in folders:
            raise InputError(f"There is no example '{name}'. {suggest(name, folders)}")
    wanted = {folders[name] for name in names or folders}
    contents = {name: path.read_bytes() for name, path in files.items() if folders[name] in wanted}
    for name, content in contents.items():
        if (out / name).is_file() and (out / name).read_bytes() != content:
            raise InputError(f"{out / name} exists and differs. Choose another --out.")
    return write_all(out, contents)
