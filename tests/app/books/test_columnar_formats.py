"""Parquet and Arrow's two formats: the same numbers each way, and nothing unpacked beyond the limit."""

import io
from datetime import date
from decimal import Decimal
from functools import partial

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from app.cli import main
from pricing.errors import PricingError
from pricing.tables.formats.arrow_sizes import written_bytes
from pricing.tables.formats.kinds import Format
from pricing.tables.formats.read_arrow import read_arrow
from pricing.tables.formats.read_parquet import read_parquet
from pricing.tables.limits import Limits
from pricing.tables.sheet import ReadOptions

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}
PUT_PRICE = pytest.approx(6.0904, abs=1e-4)
BOOK = pa.Table.from_pylist([{"id": "007", **PUT}, {"id": "Zoë", **PUT}])


def parquet(table, **options):
    sink = io.BytesIO()
    pq.write_table(table, sink, **options)
    return sink.getvalue()


def arrow(table, new=pa.ipc.new_file, compression=None):
    sink = io.BytesIO()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table)
    return sink.getvalue()


def opened(response, kind):
    assert (response.status_code, response.headers["content-type"]) == (200, kind.value), response.content[:300]
    if kind is Format.PARQUET:
        return pq.read_table(io.BytesIO(response.content))
    return (pa.ipc.open_file if kind is Format.ARROW_FILE else pa.ipc.open_stream)(response.content).read_all()


BODIES = {
    "parquet": parquet(BOOK),
    "parquet in groups": parquet(BOOK, row_group_size=1, compression="zstd", data_page_version="2.0"),
    "parquet with deltas": parquet(BOOK, use_dictionary=False, column_encoding={"id": "DELTA_BYTE_ARRAY"}),
    "feather": arrow(BOOK, compression="lz4"),
    "compressed stream": arrow(BOOK, pa.ipc.new_stream, "zstd"),
}


@pytest.mark.parametrize("form", BODIES)
@pytest.mark.parametrize("kind", [Format.PARQUET, Format.ARROW_FILE, Format.ARROW])
def test_each_form_is_answered_in_each_format(client, form, kind):
    answer = opened(client.post("/price/batch", content=BODIES[form], headers={"accept": kind.value}), kind)
    assert answer.select(BOOK.column_names).equals(BOOK)
    assert answer["price"].to_pylist() == [PUT_PRICE] * 2


@pytest.mark.parametrize(
    ("form", "declared", "kind"),
    [
        ("parquet", "", Format.PARQUET),
        ("feather", Format.ARROW_FILE.value, Format.ARROW_FILE),
        ("feather", "", Format.ARROW),
    ],
)
def test_the_answer_takes_the_requests_format(client, form, declared, kind):
    assert len(opened(client.post("/price/batch", content=BODIES[form], headers={"content-type": declared}), kind)) == 2


@pytest.mark.parametrize("kind", [Format.PARQUET, Format.ARROW_FILE])
@pytest.mark.parametrize("text", [pa.string(), pa.string_view()])
def test_a_stream_whose_dictionary_changes_is_written_whole(client, kind, text):
    desks = pa.chunked_array([pa.DictionaryArray.from_arrays([0], pa.array([desk], text)) for desk in "ab"])
    body = arrow(BOOK.append_column("desk", desks), pa.ipc.new_stream)
    answer = opened(client.post("/price/batch", content=body, headers={"accept": kind.value}), kind)
    assert answer["desk"].to_pylist() == ["a", "b"]


@pytest.mark.parametrize(("suffix", "read"), [(".parquet", pq.read_table), (".feather", pa.ipc.open_file)])
def test_the_command_line_reads_and_writes_them(tmp_path, suffix, read):
    (tmp_path / "book").write_bytes(BODIES[suffix[1:]])
    target = tmp_path / f"priced{suffix}"
    assert main(["price", str(tmp_path / "book"), "-o", str(target)]) == 0
    answer = read(target)
    assert (answer if suffix == ".parquet" else answer.read_all())["price"].to_pylist() == [PUT_PRICE] * 2


@pytest.mark.parametrize("write", [parquet, arrow])
@pytest.mark.parametrize("time", [Decimal("0.5"), date(2027, 7, 15)])
def test_decimals_inside_dividends_are_numbers(client, write, time):
    contract = PUT | ({"valuation_date": "2027-01-15", "expiry": "2028-01-14"} if isinstance(time, date) else {})
    row = contract | {"dividends": [{"time": time, "amount": Decimal("1.15")}], "fees": [Decimal("0.10")]}
    response = client.post(
        "/price/batch", content=write(pa.Table.from_pylist([row])), headers={"accept": Format.ARROW.value}
    )
    dividend = {"time": time.isoformat() if isinstance(time, date) else 0.5, "amount": 1.15}
    single = client.post("/price", json=contract | {"dividends": [dividend]}).json()
    (answer,) = opened(response, Format.ARROW).to_pylist()
    assert (answer["price"], answer["fees"]) == (single["price"], [Decimal("0.10")])


def understated():
    body = parquet(pa.table({"note": [LONG * 400]}), use_dictionary=False, compression="zstd", write_statistics=False)
    doubled = 2 * pq.read_metadata(io.BytesIO(body)).row_group(0).column(0).total_uncompressed_size
    as_varint = bytes((doubled >> shift & 127) | 128 * (shift < 21) for shift in (0, 7, 14, 21))
    body = body.replace(as_varint, b"\x82\x80\x80\x00")
    assert pq.read_metadata(io.BytesIO(body)).row_group(0).column(0).total_uncompressed_size == 1
    return body


LONG = "x" * 20_000
ZEROS = pa.table({"spot": pa.repeat(0.0, 1_000_000)})
NOTES = pa.table({"note": pa.DictionaryArray.from_arrays([0] * 400 + [1], [LONG, ""])})


def views(kind):
    """400 views of the same bytes."""
    _, view, text = pa.array([LONG], kind).buffers()
    return pa.Array.from_buffers(kind, 400, [None, pa.py_buffer(view.to_pybytes()[:16] * 400), text])


def one_list(values):
    return pa.LargeListArray.from_arrays([0, len(values)], values)


TEXT_VIEWS, FIRSTS = views(pa.string_view()), pa.array([0] * 400, pa.int32())
SHARED = {
    "text views": TEXT_VIEWS,
    "binary views": views(pa.binary_view()),
    "list views": pa.ListViewArray.from_arrays(FIRSTS, [2500] * 400, pa.repeat(0.0, 2500)),
    "large list views": pa.LargeListViewArray.from_arrays([0] * 400, [1] * 400, [LONG]),
    "runs": pa.RunEndEncodedArray.from_arrays([400, 401], [LONG, ""]),
    "dense union": pa.UnionArray.from_dense(FIRSTS.cast(pa.int8()), FIRSTS, [pa.array([LONG])]),
    "sparse union of views": pa.UnionArray.from_sparse(FIRSTS.cast(pa.int8()), [TEXT_VIEWS]),
    "dictionary of uneven views": pa.DictionaryArray.from_arrays(
        FIRSTS, pa.array([LONG] + [""] * 999, pa.string_view())
    ),
    "dictionary of uneven lists": pa.DictionaryArray.from_arrays(FIRSTS, pa.array([[LONG]] + [[]] * 999)),
    "list of structs of views": one_list(pa.StructArray.from_arrays([TEXT_VIEWS], ["note"])),
    "fixed list of views": pa.FixedSizeListArray.from_arrays(TEXT_VIEWS, 200),
    "map of views": pa.MapArray.from_arrays([0, 400], FIRSTS, TEXT_VIEWS),
    "extension of views": pa.ExtensionArray.from_storage(pa.json_(pa.string_view()), TEXT_VIEWS),
    "list views of runs": pa.ListViewArray.from_arrays(
        [0] * 20, [20] * 20, pa.RunEndEncodedArray.from_arrays([20], [LONG])
    ),
    "list of one endless run": one_list(pa.RunEndEncodedArray.from_arrays([2**23], [0.0])),
    "list of nulls": one_list(pa.Array.from_buffers(pa.null(), 2**23, [None])),
}
SWELLING = {
    **{f"arrow {form}": partial(arrow, pa.table({"note": column})) for form, column in SHARED.items()},
    **{
        f"parquet {form}": partial(parquet, pa.table({"note": SHARED[form]}))
        for form in ("text views", "binary views", "list views", "large list views", "extension of views")
    },
    "arrow file": lambda: arrow(ZEROS, compression="zstd"),
    "arrow stream": lambda: arrow(ZEROS, pa.ipc.new_stream, "lz4"),
    "arrow dictionary": lambda: arrow(
        pa.table({"note": pa.array([LONG * 400]).dictionary_encode()}), compression="zstd"
    ),
    "parquet runs": lambda: parquet(ZEROS),
    "parquet whose footer understates": understated,
    "parquet list": lambda: parquet(pa.table({"times": [[0.0] * 1_000_000]})),
    "parquet dictionary": lambda: parquet(NOTES, store_schema=False),
    "parquet listed text": lambda: parquet(pa.table({"notes": [[{"note": LONG}] * 400]})),
    "parquet deltas": lambda: parquet(
        pa.table({"note": [LONG] * 400}), use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
}


@pytest.mark.parametrize("form", SWELLING)
def test_a_small_file_of_eight_megabytes_is_refused_before_it_is_unpacked(form):
    body = SWELLING[form]()
    usual = pa.default_memory_pool()
    pool = pa.proxy_memory_pool(usual)
    POOLS.append(pool)
    pa.set_memory_pool(pool)
    try:
        with pytest.raises(PricingError, match="MAX_UNPACKED_BYTES"):
            (read_parquet if "parquet" in form else read_arrow)(body, ReadOptions(), Limits(max_unpacked_bytes=2**20))
    finally:
        pa.set_memory_pool(usual)
    assert pool.max_memory() < 5 * 2**20


POOLS = []
"""A pool must outlive its buffers."""


@pytest.mark.parametrize("form", [form for form in SHARED if form not in ("list of one endless run", "list of nulls")])
def test_shared_values_count_for_what_they_hold(form):
    assert written_bytes(SHARED[form], Limits()) == pytest.approx(400 * len(LONG), rel=1e-3)
    assert written_bytes(SHARED[form][:0], Limits()) == 0


def with_footer_field(header):
    """The book, with one more field of three bytes at the end of its footer."""
    body = BODIES["parquet"]
    field = header + b"\x03abc"
    length = int.from_bytes(body[-8:-4], "little") + len(field)
    return body[:-9] + field + b"\0" + length.to_bytes(4, "little") + b"PAR1"


# 64, 32767, and the bytes that Parquet's specification gives for an extension.
@pytest.mark.parametrize("number", [b"\x80\x01", b"\xfe\xff\x03", b"\xff\xff\x01"])
def test_parquet_fields_that_we_do_not_know_are_passed_over(client, number):
    answer = opened(client.post("/price/batch", content=with_footer_field(b"\x08" + number)), Format.PARQUET)
    assert answer["price"].to_pylist() == [PUT_PRICE] * 2


def test_a_parquet_field_number_beyond_sixteen_bits_is_refused():
    with pytest.raises(PricingError, match="not a whole, valid"):
        read_parquet(with_footer_field(b"\x08\x80\x81\x08"), ReadOptions(), Limits())


@pytest.mark.parametrize("form", BODIES)
def test_a_damaged_file_is_read_or_refused_by_name(form):
    body, read = BODIES[form], read_parquet if "parquet" in form else read_arrow
    with pytest.raises(PricingError, match="not a whole, valid"):
        read(body[:-30], ReadOptions(), Limits())
    codes, limits = set(), Limits(max_unpacked_bytes=2**20)
    for place in range(0, len(body), 7 if form != "parquet" else 1):
        try:
            read(body[:place] + (b"\xf7" if place % 2 == 0 else b"\0") + body[place + 1 :], ReadOptions(), limits)
        except PricingError as problem:
            codes.add(problem.code)
    assert codes - {"too_large"} == {"malformed_body"}
