"""Units in headers, cells, titles and the `unit` key, and their conversion to the case's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

from parkwatt.common.arrays import Floats
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import Kind, distinct, kind_of, sample, tidy_text
from parkwatt.inputs.readers.headers import says, words
from parkwatt.inputs.readers.numbers import Numbers
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.schema.base import Quantity


@dataclass(frozen=True)
class Unit:
    """A value in the case's unit is `factor` times the file's, plus `shift`."""

    name: str = field(compare=False)
    quantity: Quantity
    factor: float = 1.0
    shift: float = 0.0
    per_interval: bool = False
    """Energy, which becomes power when it is divided by the hours of its interval."""

    def converted(self, values: Floats, hours: Floats | float = 1.0) -> Floats:
        """In the case's unit, for rows that last so many `hours`."""
        # Dividing by 1000 gives the float that 0.04188 is; multiplying by 0.001 may not.
        values = values / (1 / self.factor) if self.factor < 1 else values * self.factor
        return (values / hours if self.per_interval else values) + self.shift


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_KWH_IN = {f"{prefix}Wh": size for prefix, size in _PREFIXES.items()}
_KWH_IN |= {"MJ": 1 / 3.6, "GJ": 1 / 0.0036, "therm": 29.3071, "MMBtu": 293.071}
_KG_IN = {"kg": 1.0, "g": 1e-3, "gram": 1e-3, "t": 1e3, "tonne": 1e3, "lb": 0.45359237}
_OF_CO2 = r" ?CO[2₂](?:[ -]?eq?)?"
_CENTS = r"(?:c|cts?|(?:euro?|us)? ?cents?|¢|p|pence|[øöo]re|rp|rappen|snt|gr|c ?€|€ ?ct?|gbx)"
_MONEY = r"(?:[€$£¥]|eur|euros?|usd|gbp|chf|dkk|sek|nok|pln|czk|huf|aud|cad|nzd|jpy|kr|price|preis)"
_PER = r" ?(?:/|per |pro |par |je ) ?"
_AREA = r"(?: ?/ ?| per | ?)m(?:\^?-?2|\*\*2)"
_UNIT_HEADER = r"^(?:\w+ )?(?:units?|uom|einheit|unite|enhet)(?: of measure)?$"
_AFTER_UNIT_WORD = r"(?i)\b(?:in|en|units?|einheit|unité|uom)\b[ :=]+(\S+(?: ?/ ?\S+)?)"
_RATING = r"capacity|rated|rating|contract|installed|nominal|\bpeak\b|\bmax"
_UNIT_CELL = r"(?i)(?:\D*[(\[])?(?:[^\s\d/]+ ?/ ?)?(?:[kMG]Wh?|Wh)[)\]]?"
"""A unit under any header. A single letter could as well be a flag."""
_MULTIPLE = (
    r"(?i)(?:(?:[(\[]|\bin )x? ?(?:0[.,]0*1|1/10+|1[,. ]?000)|(?:/|\bper) ?10+) ?([^\d\s]\S*)"
)
_SPELLINGS = (
    (r"(?i)Вт[ ·⋅.*-]?ч", "Wh"),
    (r"(?i)Вт", "W"),
    (r"(?i)к(?=W)", "k"),
    (r"\N{CYRILLIC CAPITAL LETTER EM}(?=W)", "M"),
    (r"(?i)\b([kMG]) (?=Wh?\b)", r"\1"),
    (r"(?i)kilo ?watts?", "kW"),
    (r"(?i)mega ?watts?", "MW"),
    (r"(?i)(?<![a-z])([kMG]?W|watt)[ ·.*-]?(?:h|hrs?|hours?|stunden?)(?![a-z])", r"\1h"),
    (r"(?i)watth\b", "Wh"),
    # Parts of a name in camel case, keeping kWh and MWh whole: kWhDelivered, energyKwh.
    (r"(?<=[a-z]{2})(?=[A-Z])|(?<=Wh)(?=[A-Z])|(?<=[a-z]{3})(?=kW)", " "),
    # "Price per kWh (pence)" and "price_cents" are in cents, though no slash follows that word.
    (r"(?i)^(.*)((?:/|per ) ?[kM]Wh)(.*)\b(?:cents?|pence|ct|[øö]re)\b", r"\1 ct\2\3"),
    (r"(?i)\b(?:cents?|pence|[øö]re)\b(?!.*Wh)", "ct/kWh"),
    (r"(?:^|[(\[])(?:p|ct|¢)(?:$|[)\]])(?!.*Wh)", " ct/kWh "),
    (r"(?i)\b(?:cents?|pence|[øö]re)[)\]] ?", "ct "),
)
_EXAMPLES = {
    Quantity.PRICE: "per_kwh, per_mwh or ct/kWh",
    Quantity.POWER: "W, kW or MW for power, or Wh, kWh or MWh for energy",
    Quantity.IRRADIANCE: "W/m2, kW/m2, Wh/m2 or J/cm2",
    Quantity.TEMPERATURE: "degC, degF or K",
    Quantity.SPEED: "m/s, km/h, mph or knots",
    Quantity.EMISSIONS: "kg/kWh, g/kWh, kg/MWh, t/MWh or lb/MWh",
}


def _letter(letter: str) -> str:
    """A single letter is a unit only in brackets or as the last word."""
    return rf"(?<=[(\[]){letter}(?=[)\]])|(?<![^ ]){letter}$"


def _patterns() -> list[tuple[str, Unit]]:
    """Longer units come first, as they hold shorter ones."""
    price, sun, heat = Quantity.PRICE, Quantity.IRRADIANCE, Quantity.TEMPERATURE
    units = []
    for (mass, kg), name in product(_KG_IN.items(), ("kWh", "MWh")):
        rate = Unit(f"{mass}/{name}", Quantity.EMISSIONS, kg / _KWH_IN[name])
        units.append((rf"{mass}s?(?:{_OF_CO2} |(?:{_OF_CO2})?{_PER}){name}", rate))
    for name, kwh in _KWH_IN.items():
        cents, whole = (
            Unit(f"cents per {name}", price, 0.01 / kwh),
            Unit(f"per {name}", price, 1 / kwh),
        )
        units.append((rf"{_CENTS}(?:{_PER}| ){name}", cents))
        units.append((rf"(?:{_MONEY} |\w*{_PER}){name}", whole))
    for prefix in ("k", ""):
        size = _PREFIXES[prefix] * 1e3
        units.append((f"{prefix}Wh{_AREA}", Unit(f"{prefix}Wh/m2", sun, size, 0, True)))
        units.append((f"{prefix}W{_AREA}", Unit(f"{prefix}W/m2", sun, size)))
    for name, joules in (("MJ", 1e6), ("kJ", 1e3), ("J", 1.0)):
        units.append((f"{name}{_AREA}", Unit(f"{name}/m2", sun, joules / 3600, 0, True)))
    units.append((r"J ?/? ?cm\^?-?2", Unit("J/cm2", sun, 1e4 / 3600, 0, True)))
    for prefix, size in _PREFIXES.items():
        watts = f"{prefix}W" if prefix else f"watts?|{_letter('W')}"
        units.append((f"{prefix}Wh ?/ ?h|{watts}", Unit(f"{prefix}W", Quantity.POWER, size)))
    units += [(f"{n}s?", Unit(n, Quantity.POWER, kwh, 0, True)) for n, kwh in _KWH_IN.items()]
    return [
        *units,
        (r"m ?/ ?s|m s(?:-1)?|mps|ms$", Unit("m/s", Quantity.SPEED)),
        (r"km ?/? ?h|kph", Unit("km/h", Quantity.SPEED, 1 / 3.6)),
        (r"mph|mp/h", Unit("mph", Quantity.SPEED, 0.44704)),
        (r"knots?|kts?|kn", Unit("knots", Quantity.SPEED, 1852 / 3600)),
        (rf"(?:°|deg(?:rees?)?) ?C|celsius|{_letter('C')}", Unit("degC", heat)),
        (rf"(?:°|deg(?:rees?)?) ?F|fahrenheit|{_letter('F')}", Unit("degF", heat, 5 / 9, -160 / 9)),
        (rf"kelvin|{_letter('K')}", Unit("K", heat, 1, -273.15)),
    ]


_UNITS = [
    (re.compile(rf"(?i)(?<![^\W\d])(?:{text})(?![^\W\d])"), unit) for text, unit in _patterns()
]


def units_in(text: str) -> list[Unit]:
    """The different units that a text names."""
    text = re.sub(r"_+", " ", tidy_text(text)[:500]).strip()
    for spelling, plain in _SPELLINGS:
        text = re.sub(spelling, plain, text)
    found = []
    for pattern, unit in _UNITS:
        text, count = pattern.subn(" ", text)
        if count:
            found.append(unit)
    return found


def shared_unit(file: OpenFile, numbers: Sequence[Numbers], quantity: Quantity) -> Unit | None:
    """The one unit of columns that are added or subtracted."""
    units = [_unit_of(file, each.column, each.unit, quantity) for each in numbers]
    if len(set(units)) > 1:
        columns = [each.column for each in numbers]
        names = listed(unit.name if unit else "none" for unit in units)
        raise InputError(
            f"the columns {file.table.quoted(columns)} cannot be added or subtracted, since their "
            f"units are {names}. Convert them to one, or set `unit` if they have the same."
        )
    return units[0]


def _unit_of(file: OpenFile, column: Column, in_cells: str, quantity: Quantity) -> Unit | None:
    """By the `unit` key, else the cells, the header, a column of units, or a title."""
    key = file.source.unit
    if key is None:
        return _stated(file.table, column, in_cells, quantity)
    given = [unit for unit in units_in(key) if unit.quantity is quantity]
    if len(given) != 1:
        raise InputError(f"`unit` = '{key}' does not fit here. Use {_EXAMPLES[quantity]}.")
    stated = [unit for unit in units_in(in_cells or column.name) if unit.quantity is quantity]
    if stated and given[0] not in stated:
        file.warn(
            f"column '{column.name}' is marked as {stated[0].name}, but it is read as "
            f"{given[0].name} because `unit` says so."
        )
    return given[0]


def _stated(table: Table, column: Column, in_cells: str, quantity: Quantity) -> Unit | None:
    holders = [
        other for other in table.columns if says(other.name, _UNIT_HEADER) or _holds_units(other)
    ]
    # Where each of several values has its own column of units, that is the next one.
    place = table.columns.index(column)
    own = [other for other in holders if other in table.columns[place + 1 : place + 2]]
    beside = [text for other in own or holders for text in distinct(other.cells)[0][:50]]
    beside += [
        value
        for row, below in pairwise(table.margins)
        for label, value in zip(row, below, strict=False)
        if says(label, _UNIT_HEADER) and not units_in(" ".join(row))
    ]
    lines = [" ".join(row) for row in table.margins]
    # A title's "11 kW" is a rating or a total, not the unit of a column.
    lines = [re.sub(r"\d ?[kMG]?Wh?p?\b", "", line) for line in lines]
    legend = [line for line in lines if says(line, rf"^(?:\w+ units )?{words(column.name)}\b")]
    if quantity is not Quantity.PRICE:
        lines = [text for line in lines for text in re.findall(_AFTER_UNIT_WORD, line)]
        lines += _units_in_titles(table)
    for texts in ([in_cells], [column.name], beside, legend, lines):
        _refuse_multiple(column, texts, quantity)
        named = dict.fromkeys(unit for text in texts for unit in units_in(text))
        fitting = [unit for unit in named if unit.quantity is quantity]
        if len(fitting) > 1:
            raise InputError(
                f"the unit of column '{column.name}' may be {listed(u.name for u in fitting)}. "
                "Set `unit`, and `where` if the rows differ."
            )
        if fitting:
            return fitting[0]
    return None


def _units_in_titles(table: Table) -> list[str]:
    """As in "Hourly energy (MWh)". A label with a number beside or under it is not a title."""
    found = []
    for row, below in pairwise([*table.margins, ()]):
        for place, cell in enumerate(row):
            beside = next(filter(None, row[place + 1 : place + 2]), "")
            under = "".join(below[place : place + 1])
            if Kind.NUMBER not in (kind_of(beside), kind_of(under)) and not says(cell, _RATING):
                found += re.findall(r"[(\[](\D{2,}?|\w+/m2)[)\]](?![ :=]*\d+(?:[.,]\d+)?$)", cell)
                found += re.findall(r"(?:^|[^\d ] |/)([kMG]Wh?|Wh)$", cell)
    return found


def _holds_units(column: Column) -> bool:
    return column.kind is Kind.WORD and all(
        re.fullmatch(_UNIT_CELL, text) for text in sample(column.cells)
    )


def _refuse_multiple(column: Column, texts: list[str], quantity: Quantity) -> None:
    """Tenths of a unit, or thousands. The number might also be a rating, so it is not applied."""
    for found in (each for text in texts for each in re.finditer(_MULTIPLE, text)):
        unit = f"per {found[1]}" if quantity is Quantity.PRICE else found[1]
        if any(each.quantity is quantity for each in units_in(unit)):
            raise InputError(
                f"column '{column.name}' seems to count in a multiple of a unit: "
                f"'{found[0].strip('()[]')}'. Set `unit`, and `scale` to the factor."
            )
