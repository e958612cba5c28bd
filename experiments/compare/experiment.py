"""What to compare, from flags, from Python or from an experiment file."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictInt, StringConstraints, ValidationError

from parkwatt.experiments.compare.design import Search
from parkwatt.experiments.ready import READY, ready_path
from parkwatt.inputs.cases.case_file import parse_value, read_toml
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.presets import PRESETS
from parkwatt.inputs.readers.readings import blaming
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.case import Case


class Named(Section):
    """A variant with a name: its changes, the assets that it lacks, and its own values to try."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
    set: dict[str, Any] = Field(default_factory=dict)
    remove: list[str] = Field(default_factory=list)
    vary: dict[str, Any] = Field(default_factory=dict)


class _File(Section):
    format: Literal[1]
    case: str
    title: str = ""
    question: str = ""
    replications: StrictInt | None = Field(None, ge=1)
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)
    variant: list[Named] = Field(default_factory=list)


class Experiment(_File):
    """The keys of an experiment file. Those under `set` and `vary` are dotted."""

    format: Literal[1] = 1
    case: Any
    """A `Case`, a path or a preset's name."""
    folder: Path | None = None
    """Where the paths of data files start if the case is a preset."""
    search: Search | None = None

    def trying(self, values: Iterable[float]) -> "Experiment":
        """A search with these values of its key as the variants."""
        assert self.search
        vary = {self.search.key: [value if value % 1 else int(value) for value in values]}
        return self.model_copy(update={"variant": [Named.model_construct(name="", vary=vary)]})


def open_experiment(
    source: Case | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    changes: Mapping[str, Any] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
) -> Experiment:
    """From a case, a preset, an experiment file or a ready experiment, with further keys.

    There is at least one variant, and each holds all the keys that it varies.
    """
    if not isinstance(vary, Mapping | None):
        raise InputError('vary maps keys to values. Write it like {"plan.budget": [0.1, 0.25]}.')
    found = Experiment(case=source) if isinstance(source, Case) else _read(source)
    shared = {key: _values(key, values) for key, values in {**found.vary, **(vary or {})}.items()}
    asked = found.variant if variants is None else _from_python(variants)
    names, whole = [each.name for each in asked], []
    for each in asked or [Named.model_construct(name="")]:
        if names.count(each.name) > 1:
            raise InputError(f"two variants are named '{each.name}'. Give each its own name.")
        with blaming(each.name and f"variant {each.name}"):
            whole.append(_with_shared(each, shared, changes or {}))
    return found.model_copy(update={"set": {**found.set, **(changes or {})}, "variant": whole})


def _with_shared(named: Named, shared: dict[str, list[Any]], changes: Mapping[str, Any]) -> Named:
    """A variant that also varies the keys that all do."""
    if both := shared.keys() & named.vary.keys():
        raise InputError(f"{min(both)} is varied for all variants too. Vary it once.")
    vary = {key: _values(key, values) for key, values in named.vary.items()} | shared
    if both := vary.keys() & {*named.set, *changes}:
        raise InputError(
            f"{min(both)} is both set and varied. To hold it fixed, vary it over that one value."
        )
    if "seed" in vary:
        raise InputError(
            "seed cannot be varied, since variants share their draws. Ask for more replications."
        )
    if "seed" in named.set:
        raise InputError("variants share their seed. Set it for all of them.")
    return named.model_copy(update={"vary": vary})


def _from_python(variants: Any) -> list[Named]:
    with suppress(AttributeError, ValidationError):
        if named := [Named(name=name, set=_plain(changes)) for name, changes in variants.items()]:
            return named
    raise InputError(
        "variants maps each name to its changes, and a variant's name is a few words. "
        'Write it like {"today": {}, "larger": {"lot.0.chargers": 30}}.'
    )


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """`["plan.budget=0.1,0.25"]` as the values of each dotted key."""
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        items = _split(text)
        if items is None:
            raise InputError(f"--vary {option}: a bracket or a quote has no partner. Add it.")
        if not key or not all(items):
            raise InputError(f"--vary {option}: write it as key=a,b, like lot.0.chargers=20,30")
        if key in vary:
            raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
        vary[key] = [parse_value(item) for item in items]
    return vary


def _split(text: str) -> list[str] | None:
    """Cut at the commas outside brackets, braces and quotes; None if those do not pair up."""
    items, depth, quote, escaped = [""], 0, "", False
    for char in text:
        if quote:
            quote = "" if char == quote and not escaped else quote
            escaped = quote == '"' and char == "\\" and not escaped
        elif char in "\"'" and (depth or not items[-1].strip()):
            quote = char
        elif char == "," and not depth:
            items.append("")
            continue
        else:
            depth += (char in "[{") - (char in "]}")
        items[-1] += char
    return None if depth or quote else [item.strip() for item in items]


def _values(key: str, values: Any) -> list[Any]:
    if not isinstance(key, str):
        raise InputError(f'vary: {key!r} is not a key. Write it like "plan.budget".')
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key} needs a list of values, as in [{values!r}].")
    if not (plain := [_plain(value) for value in values]):
        raise InputError(f"vary: {key} has no values. Give at least one.")
    return plain


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _read(source: str | Path) -> Experiment:
    name, path = str(source), Path(source)
    if not path.is_file():
        if name in PRESETS:
            return Experiment(case=name)
        if name not in READY:
            known = f"Ready experiments: {', '.join(READY)}. Presets: {', '.join(PRESETS)}."
            hint = did_you_mean(name, (*READY, *PRESETS), known)
            raise InputError(f"{name}: no such file, preset or ready experiment. {hint}")
        path = ready_path(name)
    data = read_toml(path)
    if not data.keys() & {"case", "vary", "variant"}:
        return Experiment(case=source)
    file = _checked(data, name)
    beside = path.parent / file.case
    return Experiment(
        case=file.case if file.case in PRESETS and not beside.is_file() else beside,
        set=_dotted(file.set),
        vary=_dotted(file.vary),
        replications=file.replications,
        title=file.title or path.stem,
        question=file.question,
        folder=path.absolute().parent if Path(source).is_file() else None,
        variant=[
            each.model_copy(update={"set": _dotted(each.set), "vary": _dotted(each.vary)})
            for each in file.variant
        ],
    )


def _checked(data: dict[str, Any], name: str) -> _File:
    remedies = {
        "format": "this version reads format 1. Put `format = 1` on the first line.",
        "case": 'name a case file or a preset, as in case = "community". '
        "An experiment file holds no case of its own.",
        "variant": "this is a list of tables. Write [[variant]] with double brackets.",
        "name": "a variant's name is a few words, such as 'no battery'.",
    }
    if "case" not in data:
        raise InputError(f"{name}: case: {remedies['case']}")
    try:
        return _File.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"]))
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        remedy = remedies.get(key.rpartition(".")[2], message)
        raise InputError(f"{name}: {key and f'{key}: '}{remedy}") from None


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `plan.budget = 1` as nested tables. A key in quotes keeps its value whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and "." not in key:
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
