"""A book as the kernels see it."""

from benchmarks.market import Book, rows_of
from pricing.model.contract import Put
from pricing.model.perpetual_put import never_pays
from pricing.model.validation import make_contract


def puts_of(book: Book) -> list[Put]:
    """The equal put of each contract on which early exercise can pay."""
    puts = (make_contract(**row).as_put() for row in rows_of(book))
    return [put for put in puts if not never_pays(put.rate, put.dividend_yield)]
