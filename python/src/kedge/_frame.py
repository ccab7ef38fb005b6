"""A data frame, and perhaps a sparse matrix beside it, in the form that internal/data/frame reads."""

import itertools
import json
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, Optional

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._errors import InputError

SIGNATURE, FORMAT = b"\x89KEDGE\r\n", 1
EXACT_INTEGERS = 2**53
# An array that must be rearranged is copied this many cells at a time.
CHUNK = 2**17
# The kinds of number in an object column, as pandas names them, and their kinds in numpy.
OBJECT_KINDS = {"boolean": "b", "integer": "i", "floating": "f", "mixed-integer-float": "f", "decimal": "f", "empty": "f"}


class Array(NamedTuple):
    """One or more columns. A type that Kedge cannot fit has no cells, and is refused only if it is used."""

    names: list[str]
    type: str
    cells: Optional[NDArray[Any]] = None
    words: Optional[list[str]] = None


def write(file: IO[bytes], frame: pd.DataFrame, *, matrix: Any = None, first: int = 0, by_column: bool = False) -> None:
    """Write the frame, and the features of a matrix, which count from `first`.

    Only `by_column` makes the bytes independent of how the frame lies in memory.
    """
    if "" in map(str, frame.columns):
        raise InputError("a column has an empty name; rename it, or leave it out")
    arrays = list(_arrays(frame, by_column))
    parts = [array.cells for array in arrays if array.cells is not None]
    header = {
        "format": FORMAT,
        "rows": len(frame),
        "arrays": [{"names": array.names, "type": array.type, "words": array.words} for array in arrays],
    }
    if matrix is not None:
        rows = _compressed_rows(matrix)
        header["matrix"] = {"columns": int(rows.shape[1]), "first": first, "entries": int(rows.nnz)}
        for part, dtype in (rows.indptr, "<i8"), (rows.indices[: rows.nnz], "<i4"), (rows.data[: rows.nnz], "<f8"):
            parts.append(part.astype(dtype, copy=False))
    encoded = json.dumps(header, ensure_ascii=False).encode()
    file.write(SIGNATURE + struct.pack("<Q", len(encoded)) + encoded)
    for part in parts:
        step = max(1, len(part) if part.flags.c_contiguous else CHUNK * len(part) // part.size)
        for start in range(0, len(part), step):
            file.write(np.ascontiguousarray(part[start : start + step]).data)


def spell(value: object) -> str:
    """Return the name of a category."""
    return str(value).lower() if isinstance(value, (bool, np.bool_)) else str(value)


def float_type(column: pd.Series) -> str:
    """Return the type in which a column of numbers is handed over."""
    return "<f4" if str(column.dtype).lower() == "float32" else "<f8"


def _arrays(frame: pd.DataFrame, by_column: bool) -> Iterator[Array]:
    end = 0
    for dtype, run in itertools.groupby(map(str, frame.dtypes)):
        start, end = end, end + len(list(run))
        # A frame that was made of a matrix lies row by row, and is written so.
        if dtype in ("float64", "float32") and not by_column and not frame.iloc[:, start].to_numpy().flags.contiguous:
            yield Array([str(name) for name in frame.columns[start:end]], dtype, frame.iloc[:, start:end].to_numpy())
        else:
            yield from (_column(str(frame.columns[j]), frame.iloc[:, j]) for j in range(start, end))


def _column(name: str, column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _coded(name, "categories", column.cat.codes, column.cat.categories)
    kind, content = column.dtype.kind, str(column.dtype)
    if kind in "OU":
        content = pd.api.types.infer_dtype(column.dropna())
        kind = OBJECT_KINDS.get(content, kind)
    if content == "string":
        return _coded(name, "text", *column.array.factorize())
    if kind not in "biuf":
        return Array([name], f"object ({content})" if column.dtype == object else str(column.dtype))
    numbers = _floats(column)
    if kind == "b" or kind in "iu" and (np.abs(numbers) >= EXACT_INTEGERS).any():
        return _coded(name, "spelled", *column.array.factorize())
    return Array([name], numbers.dtype.name, numbers)


def _floats(column: pd.Series) -> NDArray[Any]:
    dtype = float_type(column)
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return np.asarray(column, dtype)
    present = np.asarray(column.notna(), bool)
    numbers = np.full(len(column), np.nan, dtype)
    numbers[present] = column[present].to_numpy(dtype)
    return numbers


def _coded(name: str, type: str, codes: Any, values: Any) -> Array:
    words = [spell(value) for value in values]
    if len(set(words)) < len(words):
        raise InputError(f"column {name!r} has different categories that are written alike, as 1 and '1' are; rename them")
    return Array([name], type, np.asarray(codes, "<i4"), words)


def _compressed_rows(matrix: Any) -> Any:
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the sparse matrix has type {matrix.dtype}; only real numbers can be fitted")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows
