"""What the benchmarks share: finding the reference data, and printing Markdown tables."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

Table = Iterable[Sequence[object]]
"""The header, then the rows."""

# France's dearest and cheapest hours of 2011 to 2016 fall on the last two.
ORDINARY, DEAREST, CHEAPEST = "2015-11-09", "2012-02-09", "2013-06-16"


def reference(*parts: str) -> Path:
    if "FLEXHIVE_REFERENCE_DATA" not in os.environ:
        sys.exit("Set FLEXHIVE_REFERENCE_DATA to the folder of reference data.")
    return Path(os.environ["FLEXHIVE_REFERENCE_DATA"], *parts)


def case(name: str) -> str:
    return str(reference("cases", f"{name}.yaml"))


def chosen(*works: Callable[[], Table]) -> list[Callable[[], Table]]:
    """The functions that the command line names, or else all of them."""
    by_name = {work.__name__: work for work in works}
    if unknown := sorted(set(sys.argv[1:]) - by_name.keys()):
        sys.exit(f"Cannot measure {', '.join(unknown)}; choose from {', '.join(by_name)}.")
    return [by_name[name] for name in sys.argv[1:] or by_name]


def print_table(table: Table, *, align_right: bool = False) -> None:
    """Print each row as soon as it is measured. The first column is always aligned left."""
    for number, cells in enumerate(table):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if number == 0:
            print("|---|" + ("--:|" if align_right else "---|") * (len(cells) - 1))
    print()
