"""What variants are called: briefly in tables and legends, and in full words in a sentence."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from parkwatt.experiments.compare.design import Cell, Variant

LONGEST_NAME = 40
_LONGEST_CELL, _LONGEST_BRIEF = 80, 24
_UNITS = {"_per_kwh": "per kWh", "_per_kw": "per kW", "_kwh": "kWh", "_kw": "kW", "_m2": "m²"}
_UNITS |= {"_hours": "hours", "_minutes": "minutes"}


class Pick(NamedTuple):
    """One of a key's values: as given, as a table's cell, and as part of a name."""

    value: Any
    cell: Cell
    brief: str


def is_own(value: Any) -> bool:
    """Whether a value is a user's policy or behaviour."""
    return callable(value) or hasattr(value, "set_chargers")


def picks(values: list[Any]) -> list[Pick]:
    """Values that would read the same are numbered, and so are those too long for a name."""
    cells = [value if isinstance(value, int | float | str) else text(value) for value in values]
    briefs = [text(value) for value in _what_differs(values)]
    cell_uses, brief_uses = Counter(map(text, cells)), Counter(briefs)
    found = []
    for place, (value, cell, brief) in enumerate(zip(values, cells, briefs, strict=True), 1):
        if len(brief) > _LONGEST_BRIEF and not isinstance(value, str):
            brief = f"#{place}"
        elif brief_uses[brief] > 1:
            brief = f"{brief} #{place}"
        found.append(
            Pick(value, f"{text(cell)} #{place}" if cell_uses[text(cell)] > 1 else cell, brief)
        )
    return found


def _what_differs(values: list[Any]) -> list[Any]:
    """Of tables, only the keys that tell them apart; of paths, only the files' names."""
    if all(isinstance(value, str) and "/" in value and PurePath(value).suffix for value in values):
        return [PurePath(value).name for value in values]
    if len(values) < 2 or not all(isinstance(value, dict) for value in values):
        return values
    keys = dict.fromkeys(key for table in values for key in table)
    differ = [key for key in keys if any(t.get(key) != values[0].get(key) for t in values)]
    if len(differ) == 1:
        return _what_differs([table.get(differ[0]) for table in values])
    return [{key: table[key] for key in differ if key in table} for table in values]


def text(value: Any) -> str:
    """A value much as a case file writes it."""
    if value is None:
        return "default"
    if is_own(value):
        return str(getattr(value, "__name__", type(value).__name__))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        whole = "{" + ", ".join(f"{key} = {text(item)}" for key, item in value.items()) + "}"
    elif isinstance(value, list):
        whole = "[" + ", ".join(map(text, value)) + "]"
    else:
        return str(value)
    return whole if len(whole) <= _LONGEST_CELL else f"{whole[: _LONGEST_CELL - 1]}…"


def names(variants: Sequence[tuple[str, Mapping[str, Pick]]]) -> list[str]:
    """Such as `method=igdt budget=0.1`. If one is too long, all give only their values."""
    briefs = [(named, {key: pick.brief for key, pick in each.items()}) for named, each in variants]
    found = [label(named, values) or "the case" for named, values in briefs]
    if any(len(name) > LONGEST_NAME for name, (_, v) in zip(found, briefs, strict=True) if v):
        found = [" / ".join(filter(None, [named, *v.values()])) for named, v in briefs]
    uses = Counter(found)
    return [
        f"{name[: LONGEST_NAME - 6]}… #{number}"
        if uses[name] > 1 or (values and len(name) > LONGEST_NAME)
        else name
        for number, (name, (_, values)) in enumerate(zip(found, briefs, strict=True), 1)
    ]


def label(named: str, values: Mapping[str, Any]) -> str:
    """A name and some values."""
    pairs = (f"{_short(key, values)}={text(value)}" for key, value in values.items())
    return " ".join(filter(None, [named, *pairs]))


def _short(key: str, keys: Collection[str]) -> str:
    """The end of a key that tells it from the others."""
    parts = key.split(".")
    ends = (".".join(parts[-depth:]) for depth in range(1, len(parts)))
    clear = (
        end
        for end in ends
        if not end[:1].isdecimal() and sum(f".{k}".endswith(f".{end}") for k in keys) == 1
    )
    return next(clear, key)


def spoken(variant: Variant) -> str:
    """Such as "the igdt method with a budget of 0.1"."""
    cells = variant.values.values()
    if any(isinstance(c, bool) or (isinstance(c, str) and not c.isidentifier()) for c in cells):
        return f'"{variant.name}"'
    words = [f'"{variant.named}"'] if variant.named else []
    numbers: list[str] = []
    kinds = set()
    for key, cell in variant.values.items():
        name, kind = _short(key, variant.values), key.partition(".")[0]
        # "A capacity" needs its asset: "a battery capacity of 100 kWh and a power of 50 kW".
        bare = "." not in name and key.count(".") == 2 and key.endswith(("_kw", "_kwh"))
        if bare and not variant.named and kind not in kinds:
            name = f"{kind}.{name}"
        kinds.add(kind)
        (words if isinstance(cell, str) else numbers).append(_phrase(name, cell))
    return " with ".join(filter(None, map(" and ".join, (words, numbers)))) or variant.name


def recalled(variant: Variant) -> str:
    """Several keys take too many words to repeat, so such a variant goes by its name in tables."""
    return f'"{variant.name}"' if len(variant.values) > 1 else spoken(variant)


def _phrase(key: str, value: Cell) -> str:
    suffix = next((suffix for suffix in _UNITS if f"_{key}".endswith(suffix)), "")
    words = f"_{key}".removesuffix(suffix).replace("_", " ").replace(".", " ").strip() or "price"
    if isinstance(value, str):
        return f"the {value.replace('_', ' ')} {words}"
    number = f"{value:,.10g}"
    if words.endswith("s") and isinstance(value, int) and not suffix:
        return f"{number} {words.removesuffix('s') if value == 1 else words}"
    if key in ("hours", "minutes"):
        return f"{number} {key}"
    article = "an" if words[0] in "aeio" or words.startswith("un") else "a"
    return f"{article} {words} of {number} {_UNITS.get(suffix, '')}".strip()
