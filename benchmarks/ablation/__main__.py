"""Switch off each tuning heuristic in turn, on simulations and on real tables."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from ..common import parse_arguments, print_table
from .runner import ablate, families


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("family", nargs="*", help="the families to run (default all)")
    parser.add_argument("--only", default="", help="heuristics with this in their name")


def by_heuristic(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Put the kinds of data side by side."""
    for name, group in groupby(rows, lambda row: row["Heuristic"]):
        own = list(group)
        ratios = {
            f"{row['Fits']} {row['Data']}": f"{row['Off / on']:.3f}"
            + (f" ± {row['s.e.']:.3f}" if row["s.e."] else "")
            for row in own
        }
        yield {
            "Without": name,
            **ratios,
            "Changed": sum(row["Changed"] for row in own),
            "Largest": max(row["Largest"] for row in own),
        }


def main() -> None:
    arguments = parse_arguments(__doc__, samples=10, quick_samples=1, extend=add_options)
    modules = families()
    for name in arguments.family or modules:
        module = modules[name]
        switches = {k: v for k, v in module.SWITCHES.items() if arguments.only in k}
        print_table(by_heuristic(ablate(switches, module.cases(arguments.samples))), name)


if __name__ == "__main__":
    main()
