"""Where each home and asset is connected to a feeder."""

from collections.abc import Iterator

import pandas as pd

from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.assets import Boiler, HeatLoad, HeatStore, Prosumer
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.members import SITE, home_of
from parkwatt.inputs.schema.network import Network, Place


def placed(
    case: Case, network: Network, loads: pd.DataFrame, buses: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The loads, with one more for each place at a bare bus, and the row of each home or asset."""
    wanted, rows, places = dict(_names(case)), loads.to_dict("records"), {}
    known, load_names = {name for names in wanted.values() for name in names}, list(loads["name"])
    for name in sorted(network.at.keys() - known):
        hint = did_you_mean(name, known, "Remove it.")
        raise InputError(f"network.at names '{name}', which is no home or electric asset. {hint}")
    at = {name: name for name in load_names} | network.at
    for own, names in wanted.items():
        place = next((at[name] for name in names if name in at), None)
        if place is None:
            raise InputError(
                f"'{own}' has no place on the feeder. In network.at, give it "
                f'{{ bus = "...", phase = "A" }}, or one of the loads: {listed(load_names)}.'
            )
        if isinstance(place, Place):
            places[own], bus = len(rows), _only(str(place.bus), list(buses["bus"]), "buses")
            rows.append({"name": own, "node": buses.index[bus], "phases": place.phase})
            rows[-1] |= {"kw": 0.0, "kvar": 0.0, "kvar_per_kw": 0.0}
        else:
            places[own] = _only(place, load_names, "loads")
    if not rows:
        raise InputError("it has no load, and the case places none. Add one.")
    return pd.DataFrame(rows, columns=loads.columns), places


def _names(case: Case) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each home and electric asset, with the names under which it may be placed, its own first."""
    groups = {home: group.name for group in case.prosumer for home in group.home_names}
    yield from ((home, (home, group)) for home, group in groups.items())
    for asset in case.assets:
        if isinstance(asset, Lot):
            home = home_of(asset, case.prosumer)
            yield asset.name, (asset.name, home, groups[home]) if home else (asset.name,)
        elif not isinstance(asset, Prosumer | HeatLoad | HeatStore | Boiler):
            yield asset.name, (asset.name, SITE)


def _only(name: str, names: list[str], what: str) -> int:
    if (count := names.count(name)) != 1:
        hint = "Rename them." if count else did_you_mean(name, names, f"It has {listed(names)}.")
        raise InputError(f"{count or 'no'} {what} have the name '{name}'. {hint}")
    return names.index(name)
