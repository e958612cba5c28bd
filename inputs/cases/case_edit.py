"""Changing keys in a case file's text while its comments stay."""

from collections.abc import Iterable, Mapping
from typing import Any

import tomlkit

from parkwatt.inputs.cases.case_file import item_index


def edited_text(text: str, changed: Mapping[str, Any], keys: Iterable[str]) -> str:
    """The text with the value that each dotted key has in `changed`, which is a checked case."""
    document = tomlkit.parse(text)
    for key in keys:
        node: Any = document
        source: Any = changed
        parts = key.split(".")
        for depth, part in enumerate(parts, 1):
            slot = item_index(part, node) if isinstance(node, list) else part
            source = source[slot]
            if depth == len(parts) or (isinstance(slot, str) and slot not in node):
                node[slot] = source
                break
            node = node[slot]
    return tomlkit.dumps(document)
