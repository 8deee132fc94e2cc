"""Columns from what is no grid of text: JSON, JSON Lines, Parquet and pandas' DataFrames."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from rs_gym.checks import InputError
from rs_gym.lazy import pd
from rs_gym.tables.cells import decode, tidy
from rs_gym.tables.columns import Column
from rs_gym.tables.reading import TABLE_NEEDED


def is_json(path: Path, start: bytes) -> bool:
    opening = re.match(rb'[\s\xef\xbb\xbf]*(\{\s*"|\[\s*[\[{])', start)
    return opening is not None or path.suffix.lower() in (".json", ".jsonl", ".ndjson")


def read_parquet(path: Path) -> Any:
    try:
        return pd.read_parquet(path)
    except ImportError:
        raise InputError(f"{path} is a Parquet file, which needs pyarrow. Run: pip install pyarrow") from None
    except Exception as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Export it again, or as CSV.") from None


def read_json(path: Path, content: bytes, encoding: str | None) -> Any:
    text = decode(path, content, encoding)
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [_record(path, line, n) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
        return _frame_of(document)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno} is not valid JSON ({error.msg}). Repair it.") from None
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            f'{path} holds no table. Give a list of records, such as [{{"design": "a", "cost": 1.5}}, ...], '
            'or a list for each design, such as {"a": [1.5, 2.5], ...}.'
        ) from None


def _record(path: Path, line: str, number: int) -> Any:
    try:
        return json.loads(line)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {number} is not valid JSON ({error.msg}). Repair or remove it.") from None


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _frame_of(document: Any) -> Any:
    if isinstance(document, dict):
        if {"columns", "data"} <= document.keys():  # pandas' "split".
            return pd.DataFrame(document["data"], columns=document["columns"])
        if len(tables := [value for value in document.values() if _is_records(value)]) == 1:
            return _frame_of(tables[0])
        if not document or tables or not all(isinstance(value, list | dict) for value in document.values()):
            raise TypeError
        if all(isinstance(own, dict) for own in document.values()):
            frame = pd.DataFrame(document)
            # The inner keys are row numbers, as pandas writes them, or else the fields of one design.
            return frame.reset_index(drop=True) if all(map(str.isdigit, frame.index)) else frame.T.rename_axis("name")
        return pd.DataFrame({name: pd.Series(own, dtype=object) for name, own in document.items()})
    if not _is_records(document):
        raise TypeError
    if all("command" in record and "times" in record for record in document):
        return pd.DataFrame([run for record in document for run in _timed_runs(record)], columns=["command", "seconds"])
    frame = pd.json_normalize(document)
    lists = [name for name in frame if frame[name].map(lambda value: isinstance(value, list)).all()]
    if lists and len({tuple(frame[name].map(len)) for name in lists}) == 1:
        return frame.explode(list(lists), ignore_index=True)
    return frame


def _timed_runs(record: dict[str, Any]) -> list[tuple[str, float | None]]:
    """From hyperfine's export. A command that failed may have been quick for that reason, so that run is blank."""
    codes = record.get("exit_codes") or [0] * len(record["times"])
    return [(record["command"], time if code == 0 else None) for time, code in zip(record["times"], codes, strict=True)]


def refuse_nested_runs(source: str, frame: Any) -> None:
    """Lists of numbers inside cells. Where the cells repeat they are settings, and serve as names."""
    for name, own in frame.items():
        is_nested = own.dtype == object and any(
            isinstance(cell, list) and cell and isinstance(cell[0], float | list | dict) for cell in own[:20]
        )
        if is_nested and own.astype(str).is_unique:
            raise InputError(f"{source}: {name!r} holds nested lists, which are not read. {TABLE_NEEDED}")


def columns_of(frame: Any) -> list[Column]:
    """An index that says more than the row's number becomes a column too."""
    index = frame.index
    is_telling = any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index)
    parts = [(name, index.get_level_values(level)) for level, name in enumerate(index.names) if is_telling]
    parts += [(name, own.astype(object) if own.dtype == "category" else own) for name, own in frame.items()]
    return [column_of(_heading(name), number, series) for number, (name, series) in enumerate(parts, 1)]


def _heading(name: Any) -> str:
    return (
        " ".join(filter(None, map(_heading, name)))
        if isinstance(name, tuple)
        else ""
        if name is None
        else tidy(str(name))
    )


def column_of(name: str, number: int, series: Any) -> Column:
    """A categorical series must use all its categories."""
    if series.dtype == object:
        series = series.infer_objects()
    is_number = pd.api.types.is_float_dtype(series) or pd.api.types.is_integer_dtype(series)
    # Large whole numbers, such as seeds, would lose digits as floats.
    if is_number and not (pd.api.types.is_integer_dtype(series) and (abs(series) >= 2**53).any()):
        if getattr(series.dtype, "itemsize", 8) < 8 and pd.api.types.is_float_dtype(series):
            series = series.astype("Float64")
        return Column(name, number, series.to_numpy(float, na_value=np.nan))
    if series.dtype == object:
        series = series.map(lambda value: str(value) if isinstance(value, list | dict | np.ndarray) else value)
    is_coded = isinstance(series, pd.Series) and series.dtype == "category"
    codes, levels = (series.cat.codes.to_numpy(), series.cat.categories) if is_coded else pd.factorize(series)
    # Blanks have the code −1, which is the last text here. Tidying may make two texts one.
    texts = Column.of_texts(name, number, [tidy(str(level)) for level in levels] + [""] * int((codes < 0).any()))
    return Column(name, number, texts.entries.astype(np.min_scalar_type(-len(levels) - 2)).take(codes), texts.texts)
