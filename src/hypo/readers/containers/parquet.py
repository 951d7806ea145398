"""Parquet, column by column."""

import json
from typing import Any

import numpy as np

from hypo.readers.containers.frames import from_pandas, index_heading, plain_array
from hypo.readers.containers.stored import (
    Contents,
    Key,
    OpenFile,
    Stored,
    optional,
    store_range,
    text_of,
)
from hypo.readers.tables.sheet import HEAD, Heading

_MOST_TEXT_BYTES = 5 * 10**8  # of a column, unpacked


def read_parquet(source: OpenFile) -> Contents:
    """The columns, and then any index of pandas' that has a meaning."""
    arrow = optional("pyarrow", "a Parquet file")
    parquet = optional("pyarrow.parquet", "a Parquet file", "pyarrow")
    schema = parquet.read_schema(source.file)
    types = arrow.types
    texts = [f.name for f in schema if types.is_string(f.type) or types.is_large_string(f.type)]
    file = parquet.ParquetFile(source.file, read_dictionary=texts)  # each label is held once
    metadata = schema.pandas_metadata or {}
    indices = metadata.get("index_columns", [])
    empty = schema.empty_table().to_pandas()
    fields = [field for field in schema if field.name not in indices]
    headings = list(from_pandas(empty).headings.values())
    arrays = [_column(arrow, file, *pair) for pair in zip(fields, headings, strict=False)]
    for index, title in zip(indices, empty.index.names, strict=False):
        if isinstance(index, str):
            array = _column(arrow, file, schema.field(index), Heading())
        else:  # pandas stores only its ends and its step
            numbers = range(index["start"], index["stop"], index["step"])
            array, title = store_range("", numbers), index["name"]
        heading = index_heading(title, array.dtype.kind, len(indices))
        if heading and heading.name not in [array.name for array in arrays]:
            arrays.append(Stored(heading.name, array.shape, array.dtype, array.load, (), heading))
    attributes = _texts(schema.metadata)
    attributes |= json.loads(attributes.pop("PANDAS_ATTRS", "{}"))
    return Contents(arrays, {(): attributes}, is_table=True)


def _column(arrow: Any, file: Any, field: Any, heading: Heading) -> Stored:
    types = arrow.types
    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    is_number = any(
        is_so(kind) for is_so in (types.is_integer, types.is_floating, types.is_boolean)
    )
    is_number = is_number or types.is_decimal(kind) or types.is_null(kind)
    is_period = getattr(kind, "extension_name", "") == "pandas.period"
    dtype = "f8" if is_number else "M8[us]" if types.is_temporal(kind) or is_period else "O"

    def load(key: Key) -> Any:
        column: Any = ()
        if key[0].stop <= HEAD:
            batches = file.iter_batches(HEAD, columns=[field.name], use_threads=False)
            column = next(batches).column(0)
        if len(column) < key[0].stop:  # a batch of labels ends with its row group
            column = file.read([field.name], use_threads=False).column(0)
        if is_number and not types.is_decimal(kind):
            column = column.cast(arrow.float64(), safe=False)
        return plain_array(column.to_pandas(date_as_object=False))[key]

    fault = ""
    if types.is_nested(kind):
        fault = "holds lists or records. Save a column of plain numbers."
    elif dtype == "O" and _unpacked_bytes(file.metadata, field.name) > _MOST_TEXT_BYTES:
        fault = f"holds over {_MOST_TEXT_BYTES / 1e6:g} MB of text, which is the limit."
    return Stored(
        heading.name,
        (file.metadata.num_rows,),
        np.dtype(dtype),
        load,
        heading=heading,
        attributes=_texts(field.metadata),
        fault=fault,
    )


def _unpacked_bytes(metadata: Any, name: str) -> int:
    paths = [metadata.schema.column(number).path for number in range(metadata.num_columns)]
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(paths.index(name)).total_uncompressed_size for group in groups)


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return {text_of(name): text_of(value) for name, value in (metadata or {}).items()}
