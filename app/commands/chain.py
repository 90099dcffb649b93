"""Answers a chain from a file, with no server, and sums it up for the person at the terminal."""

from collections.abc import Iterator
from pathlib import Path

from app.commands.files import aligned, run_file
from pricing.api.hosting import Format, OpenChain

_HEADER = ("expiry", "forward", "yield", "volatility", "in spread", "exercise today")


def run_chain(
    source: Path, target: Path | None, parameters: list[tuple[str, str]], files: dict[str, Path | None]
) -> int:
    return run_file(OpenChain, source, target, parameters, files, Format.JSON, _summary)


def _summary(priced: OpenChain) -> Iterator[str]:
    chain = priced.chain
    rows = [_HEADER]
    for own in chain.expiries:
        calls, puts = own.exercise_calls_up_to, own.exercise_puts_from
        exercised = [f"calls up to {calls:g}"] if calls else []
        exercised += [f"puts from {puts:g}"] if puts else []
        figures = _percent(own.dividend_yield, 2), _percent(own.volatility, 2), _percent(own.inside_spread, 0)
        rows.append((priced.expiry_name(own.expiry), f"{own.forward:.2f}", *figures, ", ".join(exercised)))
    yield from aligned(rows)
    yield f"spot {chain.spot:.6g}, implied {chain.implied_spot:.6g}; in spread {_percent(chain.inside_spread, 1)}"


def _percent(share: float | None, digits: int) -> str:
    return "-" if share is None else f"{share:z.{digits}%}"
