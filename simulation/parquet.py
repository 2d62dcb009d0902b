"""Tables as the bytes of Parquet files, and back.

pyarrow is never given a path, since it takes some for URIs and expands `~` in others.
"""

from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scenarios.tables import SCHEMAS

# Below this, zstd takes longer to set itself up than to compress.
_FEW_ROWS = 1000


def encode(table: pa.Table) -> bytes:
    """Dictionaries and statistics are left out: they cost time, and compression finds the repeats anyway."""
    sink = pa.BufferOutputStream()
    codec = "snappy" if table.num_rows < _FEW_ROWS else "zstd"
    table = table.replace_schema_metadata()
    pq.write_table(table, sink, compression=codec, use_dictionary=False, write_statistics=False)
    return bytes(sink.getvalue())


def encode_frame(rows: pd.DataFrame) -> bytes:
    return encode(pa.Table.from_pandas(rows, preserve_index=False, nthreads=1))


def decode(content: bytes) -> pa.Table:
    with pq.ParquetFile(pa.BufferReader(content), pre_buffer=False) as file:
        return file.read(use_threads=False)


@cache
def no_rows(name: str) -> pa.Table:
    return pa.Table.from_batches([], SCHEMAS[name])


@cache
def _empty_file(name: str) -> bytes:
    """Most of a run's tables are empty, so their files are neither made nor parsed more than once."""
    return encode(no_rows(name))


def encode_result(name: str, table: pa.Table) -> bytes:
    return encode(table) if table.num_rows else _empty_file(name)


def decode_result(name: str, content: bytes) -> pa.Table:
    """With exactly the columns and types of the run's table `name`."""
    if content == _empty_file(name):
        return no_rows(name)
    table, schema = decode(content), SCHEMAS[name]
    return table if table.schema == schema else table.select(schema.names).cast(schema)
