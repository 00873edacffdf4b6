"""What a page is made of, and writing it as one file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...environment.errors import InputError
from ..folder import make_folder, replacing
from .charts import THEME, Json
from .explorer import packed
from .wording import SERIES, counted, listed

_MARK = b'<meta name="generator" content="flexhive">'
_MARK_WITHIN_BYTES = 1024


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str
    note: str = ""


class Table(NamedTuple):
    """The first `text_columns` hold words, and the others numbers."""

    title: str
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    wide: bool = True


class Section(NamedTuple):
    """`choices` are sets of charts, by label, of which the reader sees one at a time."""

    name: str
    title: str
    intro: str = ""
    charts: Sequence[Json] = ()
    tables: Sequence[Table] = ()
    choices: Sequence[tuple[str, list[Json]]] = ()


@dataclass
class Page:
    """`labels` say what keeps the figures from being taken for the real thing.

    A run's page has an `explorer`, which stands before the last section and opens its `blocks`.
    """

    kind: str
    title: str
    facts: Sequence[str]
    labels: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    tiles: Sequence[Tile]
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    explorer: Json | None = None
    blocks: Mapping[str, str] = field(default_factory=dict)

    @property
    def charts(self) -> list[Json]:
        """Those that are shown when it opens, but for the explorer's."""
        chosen = [section.choices[0][1] if section.choices else [] for section in self.sections]
        return [
            c for s, first in zip(self.sections, chosen, strict=True) for c in (*s.charts, *first)
        ]


def size_facts(summary: Mapping[str, Any]) -> list[str]:
    return [
        counted(summary["homes"], "home"),
        f"{counted(summary['days'], 'day')} from {summary['start']}",
        f"{summary['step_minutes']}-minute steps",
        summary["timezone"],
    ]


def data_labels(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    labels = []
    if summary["synthetic"]:
        labels.append(("Synthetic data", listed(summary["synthetic"])))
    if files := [re.split(r"[\\/]", path)[-1] for path in summary["input_checksums"]]:
        more = [f"{len(files) - 3:,} more"] * (len(files) > 3)
        labels.append(("Data from files", listed([*files[:3], *more])))
    if not labels:
        labels.append(("Data", "values written in the scenario"))
    if perfect := [SERIES[kind] for kind in summary["perfect_forecasts"]]:
        labels.append(("Perfect forecasts", f"{listed(perfect)} known in advance, with no error"))
    return labels


def provenance_table(summary: Mapping[str, Any]) -> Table:
    """Files are named without their folders, since the page may be mailed."""
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    rows = [
        [re.split(r"[\\/]", path)[-1], checksum]
        for path, checksum in summary["input_checksums"].items()
    ]
    head = ["Source", "Versions, or a file's checksum"]
    return Table("Provenance", "", head, [["Software", versions], *rows], text_columns=2)


def check_target(path: Path) -> None:
    """Refuse a path that cannot take a report, or holds something else."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file, such as {path / 'report.html'}")
    if path.exists() and not _is_report(path):
        raise InputError(
            f"{path} is not a flexhive report, and would be replaced; move it, or choose another "
            "file with --out"
        )
    if blocked := [parent for parent in path.parents if parent.is_file()]:
        raise InputError(f"{path} cannot be written: {blocked[0]} is a file")


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_MARK_WITHIN_BYTES)
    return not head or _MARK in head


def write_page(page: Page, path: Path) -> None:
    assets = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    content = {
        "name": page.title,
        "theme": THEME,
        "sections": {s.name: {"charts": s.charts, "choices": s.choices} for s in page.sections},
        "explorer": page.explorer,
    }
    parts = assets.get_template("page.html").generate(
        page=page,
        blocks={"content": packed(content), **page.blocks},
        asset=lambda name: _text(__package__, f"assets/{name}"),
        plotly=_text("plotly", "package_data/plotly.min.js"),
    )
    make_folder(path.parent, "the report")
    with replacing(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.writelines(parts)


def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
