"""Reading, changing and writing case files."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import time
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from parkwatt.inputs.cases.paths import path_in
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.presets import PRESETS, preset_path
from parkwatt.inputs.schema.assets import Prosumer
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.households import Households
from parkwatt.inputs.schema.size_limits import MAX_CASE_BYTES, MAX_NESTING

_MOST_ERRORS = 8
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_TOO_DEEP = f"nests tables or lists more than {MAX_NESTING} deep. Check its brackets and dots."
_Table = TypeVar("_Table", bound=Section)
_ASSET_KINDS = [key for key, field in Case.model_fields.items() if field.default == ()]


def load_case(
    case: str | Path | Case, changes: Mapping[str, Any] | None = None, *, folder: Path | None = None
) -> Case:
    """A case from a path, a preset's name or another case, with `changes` by dotted key.

    `load_case("community", {"time.days": 30, "lot.0.limit_kw": 80})`

    A data file's path is relative to the case file. Without one it is relative to `folder`, or
    else to the current folder.
    """
    folder = folder or Path.cwd()
    if isinstance(case, Case):
        data, label = case_data(case), case.title or "case"
    else:
        path = _find(case)
        folder = path.absolute().parent if Path(case).is_file() else folder
        data, label = read_toml(path), str(case)
        data.setdefault("title", path.stem)
    # The homes of [households] can be changed one by one only once they are written out.
    for key, value in sorted((changes or {}).items(), key=lambda c: not c[0].startswith("house")):
        if key.startswith("prosumer."):
            data = _with_households(data, folder, label)
        _change(data, key, copy.deepcopy(value), label)
    return case_from_data(data, folder, label)


def case_from_data(data: dict[str, Any], folder: Path = Path(), label: str = "case") -> Case:
    """Check a case given as plain tables; paths in it are relative to `folder`."""
    data = _with_households(data, folder.absolute(), label)
    return validated(Case, anchored(data, folder.absolute()), label)


def validated(kind: type[_Table], data: dict[str, Any], label: str) -> _Table:
    """Plain tables as a section, or a refusal that names the keys at fault."""
    try:
        return kind.model_validate(data)
    except ValidationError as failure:
        raise _refusal(failure, f"{label}: ") from None


def _with_households(data: dict[str, Any], folder: Path, label: str) -> dict[str, Any]:
    """The case with the homes of `[households]` after its other prosumers."""
    groups = data.get("prosumer", [])
    if "households" not in data or not isinstance(groups, list | tuple):
        return data
    from parkwatt.inputs.cases.households import household_tables

    try:
        homes = household_tables(Households.model_validate(data["households"]), folder)
    except ValidationError as failure:
        raise _refusal(failure, f"{label}: households: ") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    for home in homes:
        validated(Prosumer, home, f"{label}: households: '{home['name']}'")
    rest = {key: value for key, value in data.items() if key != "households"}
    return rest | {"prosumer": [*groups, *homes]}


def _refusal(failure: ValidationError, prefix: str) -> InputError:
    errors = failure.errors()
    lines = [prefix + _explain(error) for error in errors[:_MOST_ERRORS]]
    if len(errors) > _MOST_ERRORS:
        lines.append(f"... and {len(errors) - _MOST_ERRORS} more")
    return InputError("\n".join(lines))


def case_data(case: Case) -> dict[str, Any]:
    """The keys that the case sets, as plain tables and lists."""
    data: dict[str, Any] = _plain(case.model_dump(exclude_unset=True, exclude_none=True))
    return data


def case_text(case: Case) -> str:
    """The case as TOML with every default filled in, so that it repeats the run."""
    data = _plain(case.model_dump(exclude_none=True))
    if not case.has_members:
        del data["sharing"]["rule"]
    for lot, written in zip(case.lot, data["lot"], strict=True):
        if lot.fleet and lot.fleet.weekend:
            # A key left out of the weekend means "as on weekdays", not its default.
            given = lot.fleet.weekend.model_dump(exclude_unset=True, exclude_none=True)
            written["fleet"]["weekend"] = _plain(given)
    return tomli_w.dumps({key: value for key, value in data.items() if value != []})


def parse_changes(settings: Iterable[str]) -> dict[str, Any]:
    """`["plan.method=igdt", "seed=3"]` as changes by dotted key."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write it as key=value, like lot.0.limit_kw=80")
        changes[key.strip()] = parse_value(text)
    return changes


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return _toml(f"value = {text}", f"the value {text[:20]}...")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as editors save it: with a byte-order mark, UTF-16 or any line ends."""
    try:
        if path.stat().st_size > MAX_CASE_BYTES:
            raise InputError(
                f"{path} is over the limit of {MAX_CASE_BYTES // 10**6} MB. "
                "Move long series into a data file."
            )
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return _toml(text.replace("\r\n", "\n").replace("\r", "\n"), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def _toml(text: str, label: str) -> dict[str, Any]:
    # The parser's time grows with the square of a key's length, so that is checked before.
    with suppress(RecursionError):
        if not _LONG_KEY.search(text) and _depth(data := tomllib.loads(text)) <= MAX_NESTING:
            return data
    raise InputError(f"{label} {_TOO_DEEP}")


def _depth(value: Any) -> int:
    items = list(value.values()) if isinstance(value, dict) else value
    return 1 + max(map(_depth, items), default=0) if isinstance(items, list) else 0


def item_index(part: str, items: list[Any]) -> int:
    """The item of a list that part of a dotted key names, by index or by name; else ValueError."""
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    return [item.get("name") if isinstance(item, dict) else None for item in items].index(part)


def _find(case: str | Path) -> Path:
    if Path(case).is_file():
        return Path(case)
    if str(case) in PRESETS:
        return preset_path(str(case))
    hint = did_you_mean(str(case), PRESETS, f"The presets are {', '.join(PRESETS)}.")
    raise InputError(f"{case}: no such case file or preset. {hint}")


def _change(data: dict[str, Any], key: str, value: Any, label: str) -> None:
    """Set one dotted key. A list's item is named by its index or its name; None removes a key.

    A whole table under a new name, such as `battery.store`, adds that asset.
    """
    *path, last = key.split(".")
    if len(path) >= MAX_NESTING:
        raise InputError(f"{label}: the key {key[:20]}... {_TOO_DEEP}")
    if len(path) == 1 and path[0] in _ASSET_KINDS and isinstance(value, dict):
        assets = data.setdefault(path[0], [])
        if isinstance(assets, list):
            _put(assets, last, value)
    node: Any = data
    for depth, part in enumerate([*path, last]):
        where = ".".join(path[:depth])
        slot: str | int = part
        if isinstance(node, list):
            try:
                slot = item_index(part, node)
            except ValueError:
                raise InputError(
                    f"{label}: cannot set {key}: {where} is a list of {len(node)}. "
                    f"Pick an item by its name, or by its index from 0, as in {where}.0"
                    + _how_to_add(where, part)
                ) from None
        elif not isinstance(node, dict):
            raise InputError(f"{label}: cannot set {key}: {where} is not a table. Set it whole.")
        elif not node and (part.isdecimal() or where in _ASSET_KINDS):
            raise InputError(
                f"{label}: cannot set {key}: the case has no {where}. Add one first"
                + (_how_to_add(where, part) or ".")
            )
        if depth < len(path):
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
        elif value is None and isinstance(node, dict):
            node.pop(slot, None)
        elif value is None and isinstance(node[slot], dict):
            del node[slot]
        else:
            node[slot] = value


def _put(assets: list[Any], part: str, table: dict[str, Any]) -> None:
    """Name a table after its key, and make room for it if it is new."""
    if not part.isdecimal():
        table.setdefault("name", part)
    try:
        item_index(part, assets)
    except ValueError:
        if not part.isdecimal() or int(part) == len(assets):
            assets.append({"name": part})


def _how_to_add(kind: str, part: str) -> str:
    name = part if part.isalpha() else "NAME"
    hint = f'. To add one, set its whole table: "{kind}.{name}" = {{ ... }}, with the quotes.'
    return hint if kind in _ASSET_KINDS else ""


def anchored(value: Any, folder: Path) -> Any:
    """Plain tables with the path of every `file` joined to a folder."""
    if isinstance(value, list | tuple):
        return [anchored(item, folder) for item in value]
    if not isinstance(value, dict):
        return value
    table = {key: anchored(item, folder) for key, item in value.items()}
    if isinstance(table.get("file"), str | Path):
        table["file"] = path_in(folder, table["file"])
    return table


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, time) else value


def _explain(error: ErrorDetails) -> str:
    key = ".".join(str(part) for part in error["loc"] if not str(part).startswith("<"))
    message = error["msg"].removeprefix("Value error, ")
    if key == "format":
        message = "this version reads format 1. Put `format = 1` on the first line."
    elif error["type"] == "missing":
        message = "this key is missing. Add it."
    elif error["type"] == "tuple_type" and isinstance(error["input"], dict):
        message = f"this is a list of tables. Write [[{key}]] with double brackets."
    elif error["type"] != "value_error":
        found = "" if isinstance(error["input"], dict | list) else f", not {error['input']!r}"
        message = message.replace("Input should", "it should") + found
    return f"{key}: {message}" if key else message
