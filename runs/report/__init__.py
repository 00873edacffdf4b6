"""The HTML report of a run, a study or a comparison."""

import html
from collections.abc import Sequence
from pathlib import Path

from ..folder import write_text
from ..results import Results


def write_report(
    results: Sequence[Results], path: Path, *, homes: Sequence[str] = (), days: Sequence[str] = ()
) -> None:
    """Write one self-contained page."""
    names = html.escape(", ".join(one.summary["name"] for one in results))
    write_text(path, f'<!doctype html><meta name="generator" content="flexhive"><h1>{names}</h1>')
