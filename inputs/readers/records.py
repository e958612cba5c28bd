"""JSON as tables: lists of records, lists of rows, or columns side by side."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import VALUES, cells_of, kind_of, tidy, tidy_text
from parkwatt.inputs.readers.formats import as_text
from parkwatt.inputs.readers.layout import check_size, find_tables
from parkwatt.inputs.readers.table import Column, Table, Tables, single

_WHOLE = "the whole file"
_NOT_SPACE = re.compile(r"\S")


def json_tables(text: str) -> Tables:
    """Every table in a JSON or JSON Lines text, by its dotted path."""
    margins: list[tuple[str, ...]] = []
    tables = dict(_search(_parse(text), "", margins))
    return {
        path: table and replace(table, margins=tuple(margins)) for path, table in tables.items()
    }


def _parse(text: str) -> Any:
    documents, decoder, at = [], json.JSONDecoder(), 0
    try:
        while start := _NOT_SPACE.search(text, at):
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
        return documents[0] if len(documents) == 1 else documents
    except ValueError as error:
        raise InputError(
            f"it is not valid JSON: {error}. Correct that line, or download the file again."
        ) from None


def _search(
    node: Any, path: str, margins: list[tuple[str, ...]]
) -> Iterator[tuple[str, Table | None]]:
    name = path or _WHOLE
    if isinstance(node, list):
        if node and all(isinstance(item, dict) for item in node):
            if len(node) == 1 and any(_is_long_list(value) for value in node[0].values()):
                yield from _search(node[0], path, margins)
            else:
                yield name, _from_records(node)
        elif node:
            rows = (item if isinstance(item, list) else [item] for item in node)
            texts = ([as_text(value) for value in row] for row in rows)
            yield from find_tables(name, texts, None, "", False).items()
    elif not isinstance(node, dict):
        margins.append((tidy_text(path), tidy_text(as_text(node))))
    elif records := _as_records(node):
        yield name, _from_records(records)
    else:
        lists = {key: value for key, value in node.items() if _is_flat_list(value)}
        side_by_side = len(lists) > 1 and len({len(value) for value in lists.values()}) == 1
        if side_by_side:
            yield name, _from_columns(lists)
        for key, value in node.items():
            if not (side_by_side and key in lists):
                yield from _search(value, f"{path}.{key}" if path else key, margins)


def _as_records(node: dict[str, Any]) -> list[dict[str, Any]]:
    """The forms that keep rows under their times or numbers, as pandas writes them."""
    names, rows = node.get("columns"), node.get("data")
    if _is_flat_list(names) and isinstance(rows, list) and all(map(_is_flat_list, rows)):
        records = [dict(zip(map(str, names or ()), row, strict=False)) for row in rows]
        for record, label in zip(records, node.get("index") or (), strict=False):
            record["index"] = label
        return records
    if _is_keyed_by_row(node):
        return [
            {"index": key, **(value if isinstance(value, dict) else {"value": value})}
            for key, value in node.items()
        ]
    if node and all(isinstance(each, dict) and _is_keyed_by_row(each) for each in node.values()):
        labels = dict.fromkeys(key for column in node.values() for key in column)
        check_size(len(labels), len(node))
        return [{"index": key, **{name: node[name].get(key) for name in node}} for key in labels]
    return []


def _is_keyed_by_row(node: dict[str, Any]) -> bool:
    return bool(node) and all(kind_of(key) in VALUES for key in node)


def _is_flat_list(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _is_long_list(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 12


def _from_records(records: Sequence[dict[str, Any]]) -> Table:
    flat = [dict(_leaves(record, "")) for record in records]
    keys = dict.fromkeys(key for record in flat for key in record)
    check_size(len(flat), len(keys))
    return _from_columns({key: [record.get(key) for record in flat] for key in keys})


def _from_columns(columns: Mapping[str, Sequence[Any]]) -> Table:
    made = [
        Column(tidy_text(key), tidy(cells_of([as_text(value) for value in values])))
        for key, values in columns.items()
    ]
    return single(made, np.arange(len(made[0].cells) if made else 0) + 1)


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    """A record's values by dotted name, such as `userInputs.0.kWhRequested`."""
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _leaves(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, node
