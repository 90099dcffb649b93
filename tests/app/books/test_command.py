import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest

import pricing
from app.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples/book.csv"


def run(capfd, *arguments):
    status = main([str(argument) for argument in arguments])
    out, err = capfd.readouterr()
    return status, list(csv.DictReader(io.StringIO(out))), err


def test_the_example_book_prices(capfd):
    status, rows, err = run(capfd, "greeks", EXAMPLE, "--set", "units=desk")
    terms = {"spot": 100, "strike": 95, "expiry": 154 / 365, "rate": 0.043, "dividend_yield": 0.012, "volatility": 0.27}
    assert (status, err, rows[0]["id"]) == (0, "", "0001")
    assert float(rows[0]["vega"]) == pricing.greeks(type="put", **terms, units="desk").vega


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".arrow"])
def test_an_output_can_be_read_back_for_its_volatilities(capfd, tmp_path, suffix):
    output = tmp_path / f"priced{suffix}"
    assert run(capfd, "price", EXAMPLE, "-o", output) == (0, [], "")
    status, rows, err = run(capfd, "implied-volatility", output)
    assert status == 1
    assert "row 3: price: 30 has no time value" in err
    for row in rows[:2] + rows[3:]:
        assert float(row["volatility"]) == pytest.approx(float(row["input_volatility"]), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "No such file"),
        ([EXAMPLE, "-o", "out.txt"], "must end in"),
        ([EXAMPLE, "-o", EXAMPLE], "the book itself"),
        ([EXAMPLE, "-s", "rte=1"], "'rate'"),
    ],
)
def test_a_book_that_cannot_be_run_exits_2_with_the_reason(capfd, arguments, words):
    status, _, err = run(capfd, "price", *arguments)
    assert (status, words in err) == (2, True)


def priced_in_a_new_process(capfd, afterwards):
    """What it says on standard error."""
    _, rows, _ = run(capfd, "price", EXAMPLE)  # This also leaves its kernels on disk.
    command = [sys.executable, "-c", f"import sys, numba, app.cli; app.cli.main(); {afterwards}", "price", EXAMPLE]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=EXAMPLE.parents[1])
    assert list(csv.DictReader(io.StringIO(done.stdout))) == rows
    return done.stderr


def test_a_book_imports_only_what_it_needs(capfd):
    modules = priced_in_a_new_process(capfd, "print(*sys.modules, file=sys.stderr)").split()
    assert "pyarrow" in modules
    assert not {"pandas", "scipy.linalg", "xlsxwriter", "pricing.chains", "pricing.positions"} & set(modules)


def test_a_run_says_once_that_it_compiles_and_nothing_when_it_loads(capfd):
    afterwards = "print('loaded', file=sys.stderr); numba.njit(lambda: 0)(); numba.njit(lambda: 1)()"
    assert [line.split()[0] for line in priced_in_a_new_process(capfd, afterwards).splitlines()] == [
        "loaded",
        "compiling",
    ]
