"""The scenarios and studies that come with the package."""

import os
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, NamedTuple

from ..environment.errors import InputError

FOLDER = Path(__file__).parent / "bundled"


class Bundled(NamedTuple):
    """A bundled file. Its description is its first line, a comment."""

    name: str
    kind: Literal["scenario", "study"]
    description: str
    path: Path


def bundled() -> dict[str, Bundled]:
    """Every bundled scenario and study, by name."""
    found = {}
    for path in sorted(FOLDER.glob("*.yaml")):
        lines = path.read_text(encoding="utf-8").splitlines()
        is_study = any(line.startswith("scenario:") for line in lines)
        kind: Literal["scenario", "study"] = "study" if is_study else "scenario"
        found[path.stem] = Bundled(path.stem, kind, lines[0].lstrip("# "), path)
    return found


def locate(name: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """The file that a path, or else a bundled name, stands for. A path is relative to `folder`."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on an unknown user)
    path = path if folder is None else folder / path
    known, text = bundled(), os.fspath(name)
    if text in known and not os.path.isfile(path):  # noqa: PTH113 (Path's own can raise)
        return known[text].path
    if os.path.lexists(path):
        return path
    near = get_close_matches(text[:200], [*known, *_yaml_files(path.parent)], n=1)
    raise InputError(
        f"{text}: no such file, and nothing bundled has that name"
        + (f"; did you mean {near[0]}?" if near else ".")
        + " `flexhive list` shows what is bundled"
    )


def _yaml_files(folder: Path) -> list[str]:
    try:
        return [str(path) for path in folder.glob("*.y*ml")]
    except (OSError, ValueError):
        return []


def copy_bundled(name: str, template: str | None) -> tuple[Path, str]:
    """Write a bundled file under a new name, which must be free. Returns its path and kind."""
    known = bundled()
    if not os.path.basename(name).strip(". "):  # noqa: PTH119 (Path drops a closing slash)
        raise InputError(f"{name!r} names no file; give a name, such as street")
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    template = template or (path.stem if path.stem in known else "community")
    if template not in known:
        raise InputError(f"--from {template}: choose one of {', '.join(known)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(known[template].path.read_bytes())
    except FileExistsError as error:
        raise InputError(f"{error.filename} already exists; choose another name") from None
    return path, known[template].kind
