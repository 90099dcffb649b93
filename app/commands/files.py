"""Answers a book or a chain from a file, with no server."""

import math
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tqdm import tqdm

from app.config import load_settings
from app.problems import document
from pricing.api.hosting import SUFFIXES, TASKS, Format, OpenBook, Opened, Opener, PricedBook, format_of, json_text
from pricing.errors import InvalidRequest, PricingError

ROWS_FAILED, NOT_RUN = 1, 2
_SHOWN_ERRORS = 10


def run_book(
    command: str, source: Path, target: Path | None, parameters: list[tuple[str, str]], files: dict[str, Path | None]
) -> int:
    return run_file(partial(OpenBook, TASKS[command]), source, target, parameters, files)


def run_file(
    opener: Opener[Opened],
    source: Path,
    target: Path | None,
    parameters: list[tuple[str, str]],
    files: dict[str, Path | None],
    usual: Format | None = None,
    summary: Callable[[Opened], Iterable[str]] = lambda opened: (),
    prints_answer: bool = True,
) -> int:
    """Standard output gets `usual`, or else JSON for JSON and CSV for a table. `summary` goes to standard error.

    `files` hold the parameters that are JSON objects.
    """
    try:
        parameters = [*((name, json_text(path.read_bytes())) for name, path in files.items() if path), *parameters]
        opened, priced = _priced(opener, source, target, parameters, usual)
        if target or prints_answer:
            _write(priced, target)
    except PricingError as error:
        _say(f"{source}: {document(error)['detail']}")
        return NOT_RUN
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains again as it exits.
        return NOT_RUN
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}")
        return NOT_RUN
    refusals, warnings = priced.outcome.refusals, priced.outcome.warnings
    if renamed := [f"{field} from {own}" for field, own in priced.read_as.items() if own != field]:
        _say(f"read {'; '.join(renamed)}")
    for line in summary(opened):
        _say(line)
    for caution in priced.cautions:
        _say(f"warning: {caution.message}")
    if warnings:
        first = min(warnings)
        others = f" (one of {len(warnings):,} with warnings)" * (len(warnings) > 1)
        _say(f"warning: row {first + 1}{others}: {warnings[first][0].message}")
    for row in sorted(refusals)[:_SHOWN_ERRORS]:
        _say(f"row {row + 1}: {refusals[row].field}: {refusals[row].message}")
    if refusals:
        _say(f"{len(refusals):,} of {priced.rows:,} rows failed; each has its error in the output")
    return ROWS_FAILED if refusals else 0


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A table with text at either end, and figures between."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells, last in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), last]).rstrip()


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _priced(
    opener: Opener[Opened], source: Path, target: Path | None, parameters: list[tuple[str, str]], usual: Format | None
) -> tuple[Opened, PricedBook]:
    if target and target.suffix.lower() not in SUFFIXES:
        raise InvalidRequest("-o", f"must end in one of {', '.join(SUFFIXES)}, which chooses the format")
    if target and not target.parent.is_dir():
        raise InvalidRequest("-o", f"the folder {target.parent} does not exist; create it first")
    if target and target.exists() and source.exists() and target.samefile(source):
        raise InvalidRequest(
            "-o", "is the book itself, whose title rows and other sheets would be lost; choose another file"
        )
    # Nobody else is waiting on this machine, so only the limits that protect its memory apply.
    settings = load_settings()
    body = sys.stdin.buffer.read() if str(source) == "-" else source.read_bytes()
    kind = format_of(body)
    answer_kind = SUFFIXES[target.suffix.lower()] if target else usual or (kind if kind is Format.JSON else Format.CSV)
    book = opener(body, kind, answer_kind, parameters, settings.limits._replace(max_book_seconds=math.inf))
    columns, lines = shutil.get_terminal_size()  # tqdm shows nothing on a terminal that reports no size.
    with (
        ThreadPoolExecutor(settings.threads_per_worker) as pool,
        tqdm(total=book.rows, unit=" rows", delay=1, disable=None, leave=False, ncols=columns, nrows=lines) as bar,
    ):
        return book, book.price(pool, bar.update)


def _write(priced: PricedBook, target: Path | None) -> None:
    if target is None:
        sys.stdout.buffer.writelines(priced.parts)
        sys.stdout.buffer.flush()
        return
    # A failure half-way must not destroy an earlier result.
    unfinished = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with unfinished.open("wb") as file:
            file.writelines(priced.parts)
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)
