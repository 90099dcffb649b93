"""The `american-options` command. Each subcommand imports what it needs, so that help is instant."""

import argparse
import gc
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from app import __version__

_BOOK_COMMANDS = {
    "price": "price every row of a book",
    "greeks": "prices and Greeks for every row of a book",
    "implied-volatility": "the volatility that gives each row's price",
    "chain": "carry, volatilities, Greeks and what to exercise today, from a downloaded option chain",
    "risk": "Greeks, scenarios, margin and tonight's exercises and assignments, from a broker's export",
}


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write NAME=VALUE, as in rate=0.05")
    return name.strip(), value


def _column(text: str) -> tuple[str, str]:
    field, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("write FIELD=HEADER, as in spot=Close")
    return "columns", json.dumps({field.strip(): header})


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "american-options", description="Prices American options, over HTTP or from files."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="run the HTTP service", epilog="Other settings are PRICER_ variables.")
    serve.add_argument("--host", help="default 127.0.0.1")
    serve.add_argument("--port", type=int, help="default 8000")
    serve.add_argument("--workers", type=int, help="worker processes; default 1")
    serve.add_argument("--root-path", metavar="PATH", help="the path under which a proxy shows the service")
    commands.add_parser("compile", help="compile every method now, so that no request waits for it")
    for name, summary in _BOOK_COMMANDS.items():
        book = commands.add_parser(
            name, help=summary, epilog="Exits 1 if any row failed, and 2 if the book could not be read or written."
        )
        book.add_argument(
            "book",
            type=Path,
            metavar="FILE" if name in ("chain", "risk") else "BOOK",
            help="a CSV, Excel, Parquet, Arrow or JSON file; - for standard input",
        )
        book.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="OUT",
            help="a .csv, .xlsx, .parquet, .feather, .arrow or .json file; default standard output",
        )
        book.add_argument(
            "-s",
            "--set",
            type=_assignment,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="a default for every row (rate=0.05, settings.accuracy=high, or a list as JSON), "
            "or a reading option (date_order, decimal_mark, encoding, sheet)",
        )
        book.add_argument(
            "--defaults", type=Path, metavar="FILE", help="a JSON object of defaults for every row; --set beats it"
        )
        book.add_argument(
            "--column",
            type=_column,
            action="append",
            default=[],
            metavar="FIELD=HEADER",
            help="the column that holds a field; with no HEADER, the field is left to the defaults",
        )
        if name != "risk":
            book.add_argument(
                "--figures",
                type=lambda names: ("figures", names),
                action="append",
                dest="set",
                metavar="NAME,NAME",
                help="the figures wanted, such as delta,vega; others are left out, which can save time",
            )
        else:
            book.add_argument("--markets", type=Path, metavar="FILE", help="a JSON object of each underlying's fields")
            book.add_argument(
                "--scenarios", type=Path, metavar="FILE", help="a JSON object with lists of spot, volatility and days"
            )
    return parser


class _WithoutPandas:
    """Arrow imports pandas wherever it is installed, only to ask whether a list is a Series."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command line does without pandas", name=name)


def _set_up_process() -> None:
    sys.meta_path.insert(0, _WithoutPandas())
    # What is imported lives until the end, so the collector need not look at it, now or at exit.
    gc.disable()
    from app.commands.compiling import announce_compiling

    gc.freeze()
    gc.enable()
    announce_compiling()


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    # The matrices here are tiny; a pool of BLAS threads in each worker would only compete with ours.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if given.command == "serve":
        from app.operations.serve import serve

        flags = {name: getattr(given, name) for name in ("host", "port", "workers", "root_path")}
        serve({name: value for name, value in flags.items() if value is not None})
        return 0
    if arguments is None:  # Called from Python, the process is not ours to change.
        _set_up_process()
    if given.command == "compile":
        from pricing.api.hosting import compile_everything

        compile_everything()
        return 0
    files = {name: getattr(given, name, None) for name in ("defaults", "markets", "scenarios")}
    arguments_of_file = given.book, given.output, given.set + given.column, files
    if given.command == "chain":
        from app.commands.chain import run_chain

        return run_chain(*arguments_of_file)
    if given.command == "risk":
        from app.commands.risk import run_risk

        return run_risk(*arguments_of_file)
    from app.commands.files import run_book

    return run_book(given.command, *arguments_of_file)
