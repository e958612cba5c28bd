"""The files that a case reads, so that no command writes over them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from parkwatt.inputs.cases.case_file import anchored, read_toml
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.files import fingerprint


def files_named(table: object) -> Iterator[Path]:
    """Every existing file that a key called `file` names, at any depth of a case or its tables."""
    if isinstance(table, BaseModel | dict):
        for key, value in dict(table).items():
            if key == "file" and isinstance(value, str | Path):
                with suppress(InputError):
                    yield from (Path(name) for name, *_ in fingerprint(str(value)))
            else:
                yield from files_named(value)
    elif isinstance(table, list | tuple):
        for item in table:
            yield from files_named(item)


def files_given(case: str, changes: Mapping[str, Any]) -> Iterator[Path]:
    """A case file, and the files that it and its changes name as they were written.

    Some, such as a table of homes, are read while the case loads, and it no longer names them.
    """
    given: list[object] = [{key.rpartition(".")[2]: value} for key, value in changes.items()]
    folder = Path.cwd()
    if (path := Path(case)).is_file():
        given.append(read_toml(path))
        folder = path.absolute().parent
        yield path
    yield from files_named(anchored(given, folder))
