"""A case's feeder, with each member at its place."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import networkx as nx
import pandas as pd

from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.feeder_csv import FILES, read_folder
from parkwatt.inputs.readers.feeder_json import read_pandapower
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.readings import FileReport, blaming, listed
from parkwatt.inputs.schema.assets import Boiler, HeatLoad, HeatStore, Prosumer
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.members import SITE, home_of
from parkwatt.inputs.schema.network import Network, Place

_CLOSED = {"status": 1, "from_status": 1, "to_status": 1, "tan1": 0, "tan0": 0}
_DYN = {"winding_from": 2, "winding_to": 1, "clock": 1}
_NO_TAPS = dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0)


@dataclass(frozen=True, eq=False)
class Feeder:
    """What is connected to a source."""

    buses: pd.DataFrame
    parts: dict[str, pd.DataFrame]
    """The lines, transformers and sources, in power-grid-model's names and units."""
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
        loads, places = _placed(case, network, tables["load"], tables["node"])
        buses = _live_buses(tables)
        if len(cut_off := loads["name"][~loads["node"].isin(buses.index)]):
            raise InputError(
                f"no line leads from the source to {listed(map(repr, cut_off))}. Connect that "
                "island, or remove its loads."
            )
    parts = {
        "source": tables["source"],
        "transformer": tables["transformer"].assign(**_DYN, **_NO_TAPS),
    }
    parts["line"] = tables["line"]
    for kind, table in parts.items():
        parts[kind] = table[
            table.filter(regex="node$").isin(buses.index.tolist()).all(axis=1)
        ].assign(**_CLOSED)
    others = loads["kw"].drop(list(places.values()))
    warning = (
        f"{len(others)} loads are no member's, and draw the file's {others.sum():g} kW throughout."
    )
    report = FileReport(
        file=network.file,
        columns={"load": "name"},
        unit="kW",
        rows=len(tables["load"]),
        mean=float(loads["kw"].mean()),
        sha256=hashlib.sha256(raw).hexdigest(),
    ).under("network", [warning] * bool(others.any()))
    return Feeder(buses, parts, loads, places, hertz), report


def _live_buses(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """With the distance from the source, and the row of the bus that feeds each."""
    buses, graph = tables["node"], nx.Graph()
    for branches in (tables["line"], tables["transformer"].assign(length_m=0.0)):
        graph.add_weighted_edges_from(
            branches[["from_node", "to_node", "length_m"]].itertuples(False)
        )
    graph = graph.subgraph(buses.index)
    if not (sources := set(tables["source"]["node"]) & set(graph)) or tables["line"].empty:
        raise InputError("it has no source with a line. Add one.")
    metres, paths = nx.multi_source_dijkstra(graph, sources)
    buses = buses[buses.index.isin(metres)]
    upstream = buses.index.get_indexer([paths[bus][-2:][0] for bus in buses.index])
    return buses.assign(distance_m=[float(metres[bus]) for bus in buses.index], upstream=upstream)


def _placed(
    case: Case, network: Network, loads: pd.DataFrame, buses: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The loads, with one more for each place at a bare bus, and the row of each home or asset."""
    wanted, rows, places = dict(_names(case)), loads.to_dict("records"), {}
    known, load_names = {name for names in wanted.values() for name in names}, list(loads["name"])
    for name in sorted(network.at.keys() - known):
        hint = did_you_mean(name, known, "Remove it.")
        raise InputError(f"network.at names '{name}', which is no home or electric asset. {hint}")
    for own, names in wanted.items():
        found = [network.at.get(name, name) for name in names if name in (*network.at, *load_names)]
        if not found:
            raise InputError(
                f"'{own}' has no place on the feeder, as no load has that name. Give it one in "
                f'network.at: a load, such as "{load_names[0]}", or {{ bus = "...", phase = "A" }}.'
            )
        if isinstance(place := found[0], Place):
            node = buses.index[_only(str(place.bus), list(buses["bus"]), "buses")]
            places[own] = len(rows)
            rows.append({"name": own, "node": node, "phases": place.phase})
        else:
            places[own] = _only(place, load_names, "loads")
    columns = ["name", "node", "phases", "kw", "kvar", "kvar_per_kw"]
    return pd.DataFrame(rows, columns=columns).fillna(0.0), places


def _names(case: Case) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each home and electric asset, with the names under which it may be placed, its own first."""
    groups = {home: group.name for group in case.prosumer for home in group.home_names}
    yield from ((home, (home, group)) for home, group in groups.items())
    for lot in case.lot:
        home = home_of(lot, case.prosumer)
        yield lot.name, (lot.name, home, groups[home]) if home else (lot.name,)
    for asset in case.assets:
        if not isinstance(asset, Prosumer | Lot | HeatLoad | HeatStore | Boiler):
            yield asset.name, (asset.name, SITE)


def _only(name: str, names: list[str], what: str) -> int:
    if (count := names.count(name)) != 1:
        hint = "Rename them." if count else did_you_mean(name, names, f"It has {listed(names)}.")
        raise InputError(f"{count or 'no'} {what} have the name '{name}'. {hint}")
    return names.index(name)
