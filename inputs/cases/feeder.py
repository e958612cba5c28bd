"""A case's feeder, ready for a power flow."""

import hashlib
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from parkwatt.inputs.cases.places import placed
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.feeder_csv import FILES, read_folder
from parkwatt.inputs.readers.feeder_json import UNBALANCED, read_pandapower
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.readings import FileReport, blaming, listed
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.network import Network

_FOR_ALL = {"status": 1, "from_status": 1, "to_status": 1, "tan1": 0, "tan0": 0, "type": 0}
_FOR_ALL |= {"winding_from": 2, "winding_to": 1, "clock": 1}
_FOR_ALL |= dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0)
"""Switches closed, loads of constant power, and Dyn1 transformers with the tap in their ratio."""


@dataclass(frozen=True, eq=False)
class Feeder:
    """What is connected to a source."""

    arrays: dict[Any, Any]
    names: list[str]
    """power-grid-model's input, and a name for each of its ids."""
    buses: pd.DataFrame
    loads: pd.DataFrame
    places: dict[str, int]
    """By home or asset: its row of `loads`, whose own power it replaces."""
    hertz: float


def load_feeder(case: Case, network: Network) -> tuple[Feeder, FileReport]:
    """Read the feeder, and refuse a member without a place and a load on an island."""
    if not find_spec("power_grid_model"):
        raise InputError("[network] needs power-grid-model: pip install 'parkwatt[network]'.")
    with blaming(f"network: {network.file}"):
        if (path := Path(network.file)).is_dir():
            tables, hertz = read_folder(path), 50.0
            raw = b"".join(read_one(str(path / name)) for name in FILES)
        else:
            tables, hertz = read_pandapower(raw := read_one(network.file))
        loads, places = placed(case, network, tables.pop("load"), tables["node"])
        buses = _live_buses(tables)
        if len(cut_off := loads["name"][~loads["node"].isin(buses.index)]):
            raise InputError(
                f"no line leads from the source to {listed(map(repr, cut_off))}. Connect that "
                "island, or remove its loads."
            )
        tables["node"] = buses.assign(name=buses["bus"], u_rated=buses["nominal_v"])
        tables["asym_load"] = loads.assign(p_specified=loads["kw"], q_specified=loads["kvar"])
        feeder = Feeder(*_checked_arrays(tables), buses, loads, places, hertz)
    warnings = [UNBALANCED] * bool(path.is_file() and (loads["phases"] != "ABC").any())
    if (others := loads["kw"].drop(list(places.values()))).any():
        warnings.append(
            f"loads that are no member's draw the file's {others.sum():g} kW throughout."
        )
    report = FileReport(
        file=network.file,
        columns={"load": "name"},
        unit="kW",
        rows=len(loads),
        mean=float(loads["kw"].mean()),
        sha256=hashlib.sha256(raw).hexdigest(),
    )
    return feeder, report.under("network", warnings)


def _live_buses(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """With the distance from the source, and the row of the bus that feeds each."""
    buses, graph = tables["node"], nx.Graph()
    for branches in (tables["line"], tables["transformer"].assign(length_m=0.0)):
        graph.add_weighted_edges_from(
            branches[["from_node", "to_node", "length_m"]].itertuples(False)
        )
    graph = graph.subgraph(buses.index)
    if not (sources := set(tables["source"]["node"]) & set(graph)) or tables["line"].empty:
        raise InputError("it is an island: no line leaves a source. Connect them.")
    metres, paths = nx.multi_source_dijkstra(graph, sources)
    buses = buses[buses.index.isin(metres)]
    upstream = buses.index.get_indexer(buses.index.map(lambda bus: paths[bus][-2:][0]))
    return buses.assign(distance_m=[float(metres[bus]) for bus in buses.index], upstream=upstream)


def _checked_arrays(tables: dict[str, pd.DataFrame]) -> tuple[dict[Any, Any], list[str]]:
    from power_grid_model import initialize_array
    from power_grid_model.validation import validate_input_data

    arrays, names, buses = dict[Any, Any](), list[str](), tables["node"].index
    for kind, table in tables.items():
        ends = {x: buses.get_indexer(pd.Index(table[x])) for x in table.columns if "node" in x}
        table = table.assign(**ends, **_FOR_ALL)
        table = table[(table[list(ends)] >= 0).all(axis=1)]
        arrays[kind] = array = initialize_array("input", kind, len(table))
        array["id"] = len(names) + np.arange(len(table))
        names += list(table["name"])
        for key in table.columns.intersection(array.dtype.names):
            array[key].T[...] = table[key].to_numpy(float)
    for error in validate_input_data(arrays, symmetric=False) or ():
        raise InputError(f"{error} Correct {listed(repr(names[id]) for id in error.ids)}.")
    return arrays, names
