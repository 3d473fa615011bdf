"""Switch off each tuning heuristic in turn, on simulations and on real tables."""

from __future__ import annotations

import argparse

from ..common import parse_arguments, print_table
from .runner import ablate, families


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("family", nargs="*", help="the families to run (default all)")
    parser.add_argument("--only", default="", help="heuristics with this in their name")


def main() -> None:
    arguments = parse_arguments(__doc__, samples=10, quick_samples=1, extend=add_options)
    modules = families()
    for name in arguments.family or modules:
        module = modules[name]
        switches = {k: v for k, v in module.SWITCHES.items() if arguments.only in k}
        print_table(ablate(switches, module.cases(arguments.samples)), name, digits=4)


if __name__ == "__main__":
    main()
