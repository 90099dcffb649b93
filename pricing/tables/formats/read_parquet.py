"""Reads a Parquet file."""

from itertools import accumulate

import pyarrow as pa
import pyarrow.parquet as pq

from pricing.errors import MalformedBody, PricingError
from pricing.tables.formats.arrow_sizes import check_unpacked
from pricing.tables.formats.parquet_sizes import unpacked_sizes
from pricing.tables.formats.read_arrow import DAMAGED, as_sheet
from pricing.tables.limits import Limits
from pricing.tables.sheet import ReadOptions, Sheet, check_size

_DAMAGED_HEADER = (LookupError, TypeError, AttributeError, RecursionError)


def read_parquet(body: bytes | bytearray, options: ReadOptions, limits: Limits) -> Sheet:
    data = pa.py_buffer(body)
    try:
        file = pq.ParquetFile(data, pre_buffer=False, page_checksum_verification=True)
        check_size(file.metadata.num_rows, len(file.schema_arrow), limits)
        for size in accumulate(unpacked_sizes(data, limits)):
            check_unpacked(size, limits)
        tables = [file.read_row_group(group, use_threads=False) for group in range(file.num_row_groups)]
        table = pa.concat_tables(tables) if tables else file.schema_arrow.empty_table()
        table.validate(full=True)
        if len(table) != file.metadata.num_rows:
            raise ValueError
        return as_sheet(table)
    except PricingError:
        raise
    except (*DAMAGED, *_DAMAGED_HEADER):
        message = "is not a whole, valid Parquet file; write it again, without encryption"
        raise MalformedBody("body", message) from None
