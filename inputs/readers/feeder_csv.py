"""A folder of CSV files, laid out as IEEE publishes its European LV Test Feeder."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import as_names, tidy_text
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.readers.roster import place_of_name, read_roster
from parkwatt.inputs.readers.text import decode
from parkwatt.inputs.schema.files import DataFile

FILES = ("Source.csv", "Transformer.csv", "LineCodes.csv", "Lines.csv", "Loads.csv")
_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "kft": 304.8, "mi": 1609.344}
_PHASES = {phases.lower(): phases for phases in ("A", "B", "C", "ABC")}
_PER_LENGTH = ("r1", "x1", "r0", "x0", "c1", "c0")
_MOST_ROWS = 20_000


def read_folder(folder: Path) -> dict[str, pd.DataFrame]:
    """Tables by kind, in power-grid-model's names and units."""
    sizes = dict.fromkeys(("kV_pri", "kV_sec", "MVA", "%XHL", "% resistance"), float)
    windings = {"Conn_pri": {"delta": 2}, "Conn_sec": {"wye": 1}}
    units = _table(folder / "Transformer.csv", bus1=str, bus2=str, **sizes, **windings)
    codes = _table(folder / "LineCodes.csv", Units=_METRES, **dict.fromkeys(_PER_LENGTH, float))
    of_lines = {"Phases": {"abc": 3}, "Length": float, "Units": _METRES}
    of_lines["LineCode"] = {name.casefold(): row for row, name in enumerate(codes["name"])}
    lines = _table(folder / "Lines.csv", Bus1=str, Bus2=str, **of_lines)
    of_loads = {"phases": _PHASES, "Model": {"1": 1}, "Connection": {"wye": 1}}
    loads = _table(folder / "Loads.csv", Bus=str, kW=float, PF=float, **of_loads)
    if len(units) > 1 or not loads["pf"].between(0, 1, "right").all():
        raise InputError("give one transformer, and each load a PF above 0 and up to 1.")

    unit, code = units.iloc[0], codes.iloc[lines["linecode"]].reset_index()
    metres, kvar_per_kw = lines["length"] * lines["units"], np.tan(np.arccos(loads["pf"]))
    line = code[list(_PER_LENGTH)].mul(metres / code["units"], axis=0) * [1, 1, 1, 1, 1e-9, 1e-9]
    ends = {"from_node": lines["bus1"], "to_node": lines["bus2"]}
    buses = pd.unique(np.array([unit["bus1"], unit["bus2"], *lines["bus1"], *lines["bus2"]]))
    volts = np.where(buses == unit["bus1"], unit["kv_pri"], unit["kv_sec"]) * 1000
    transformer = {"name": units["name"], "from_node": unit["bus1"], "to_node": unit["bus2"]}
    transformer |= {"u1": unit["kv_pri"] * 1000, "u2": unit["kv_sec"] * 1000}
    transformer |= {"sn": unit["mva"] * 1e6, "pk": unit["mva"] * unit["% resistance"] * 1e4}
    transformer |= {"uk": np.hypot(unit["%xhl"], unit["% resistance"]) / 100, "i0": 0, "p0": 0}
    return {
        "node": pd.DataFrame({"bus": buses, "nominal_v": volts}, index=buses),
        "line": line.assign(name=lines["name"], length_m=metres, **ends),
        "transformer": pd.DataFrame(transformer),
        "source": _source(folder / "Source.csv", units),
        "load": loads.assign(
            node=loads["bus"], kvar=loads["kw"] * kvar_per_kw, kvar_per_kw=kvar_per_kw
        ),
    }


def _source(path: Path, units: pd.DataFrame) -> pd.DataFrame:
    with blaming(path.name):
        lines, values = tidy_text(decode(read_one(str(path)), None, ())[0]).splitlines(), []
        for key, unit in (("Voltage", "kV"), ("pu", ""), ("ISC3", "A")):
            form = rf'(?i)[\s",;]*{key} *= *(\d+\.?\d*) *{unit}\W*'
            found = {float(each[1]) for line in lines if (each := re.fullmatch(form, line))}
            if len(found) != 1:
                example = f"{key}=1.5 {unit}".strip()
                raise InputError(f"it needs a line such as {example}, and only one.")
            values.append(found.pop())
    kv, pu, amps = values
    # The file's pu is of its own voltage, and the solver's is of the transformer's.
    source = pd.DataFrame({"node": units["bus1"], "u_ref": pu * (kv / units["kv_pri"])})
    return source.assign(name="source", sk=np.sqrt(3) * kv * 1000 * amps, rx_ratio=0.25)


def _table(path: Path, **kinds: object) -> pd.DataFrame:
    """Columns in lower case. Each is `str`, `float`, or a dict of what its words stand for."""
    with blaming(path.name):
        source, found = DataFile(file=str(path)), {}
        lacks = "it needs one column named Name."
        file, _ = read_roster(source, place_of_name, _MOST_ROWS, "rows", lacks)
        table = file.table
        for key, kind in ({"Name": str} | kinds).items():
            if len(table.named(key)) != 1:
                raise InputError(f"it needs one column named {key}.")
            column, wanted = table.named(key)[0], "a name"
            texts = pd.Series(as_names(column.cells).to_pylist())
            values: pd.Series[Any] = texts.where(texts != "")
            if kind is float:
                numbers, wanted = read_numbers(file, column), "a plain number, 0 or more"
                values = pd.Series(numbers.values).where((numbers.values >= 0) & (not numbers.unit))
            elif isinstance(kind, dict):
                values, wanted = texts.str.casefold().map(kind), f"one of {listed(kind)}"
            elif key == "Name":
                values, wanted = values.mask(texts.str.casefold().duplicated()), "a name of its own"
            for row in np.flatnonzero(values.isna()):
                raise InputError(f"{key} in {table.at(row)} is '{texts[row]}'. Give {wanted}.")
            found[key.lower()] = values
    return pd.DataFrame(found)
