"""The league's sites. Those on measured data read it from the folder in PARKWATT_DATA."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from parkwatt.experiments.benchmarks.jpl import ENERGY, LOGS, TOU_EV_4
from parkwatt.inputs.cases.case_file import case_from_data, load_case
from parkwatt.inputs.schema.case import Case

Table = dict[str, Any]

PRESETS = ("community", "home", "hub", "large-consumer", "microgrid")
HOMES = {1: "2019-09-01", 2: "2020-01-01", 4: "2020-04-01"}
"""The homes and months on which the control's constants were chosen."""
OTHER_HOMES = {3: "2019-11-01", 5: "2020-06-01"}

_BY_ROW = {"first": "2019-07-31T23:00:00-08:00", "step_minutes": 60}
_FRANCE = {"file": "prices/entsoe_FR_2020.csv", "column": "Day-ahead Price [EUR/MWh]"}
_HOURLY = {**_FRANCE, **_BY_ROW, "unit": "per_mwh", "scale": 3}
_SUN = {
    "forecast": "persistence",
    "actual": {
        "file": "weather/nsrdb_los_angeles_2019.csv",
        "time": ["Year", "Month", "Day", "Hour", "Minute"],
        "timezone": "UTC",
        "stamp": "middle",
        "column": "GHI",
    },
}
_CANOPY = {"name": "canopy", "efficiency": 0.19, "irradiance_w_m2": _SUN, "temperature_c": 25}
_LOG = LOGS["real"] | {"file": f"sessions/{LOGS['real']['file']}"}
_SESSIONS = {"arrive": "arrival", "depart": "departure", "energy": ENERGY, **_LOG}


def _two_prices(otherwise: float, value: float, hours: str) -> Table:
    return {"otherwise": otherwise, "periods": [{"value": value, "hours": hours}]}


TARIFFS: dict[str, Table] = {
    "flat price": {"buy_price": 0.30, "sell_price": 0.05},
    "dear evening": {"buy_price": _two_prices(0.30, 0.50, "16:00-21:00"), "sell_price": 0.05},
    "cheap night": {"buy_price": _two_prices(0.30, 0.10, "00:00-05:00"), "sell_price": 0.05},
    "hourly prices": {"buy_price": _HOURLY, "import_fee": 0.15},
}


def solar_home(tariff: str, building: int, start: str) -> Case:
    """A measured home with 5 kW of panels and a battery of 10 kWh."""
    return _case(
        _time(start, 30),
        grid={"import_limit_kw": 50, "export_limit_kw": 50, **TARIFFS[tariff]},
        load=[{"name": "home", "power_kw": _load(building, 1)}],
        pv=[{"name": "roof", "power_kw": _roof(building, 5)}],
        battery=[{"name": "store", "capacity_kwh": 10, "power_kw": 5}],
    )


def block(start: str) -> Case:
    """Fifteen homes with panels and one battery, under a demand charge."""
    prices = {"buy_price": _two_prices(0.15, 0.25, "16:00-21:00"), "sell_price": 0.05}
    return _case(
        _time(start, 30),
        grid={"import_limit_kw": 500, "export_limit_kw": 500, "demand_charge_per_kw": 15, **prices},
        load=[{"name": f"homes {each}", "power_kw": _load(each, 3)} for each in range(1, 6)],
        pv=[{"name": f"roofs {each}", "power_kw": _roof(each, 7.5)} for each in range(1, 6)],
        battery=[{"name": "store", "capacity_kwh": 60, "power_kw": 30}],
    )


def market(start: str) -> Case:
    """Two weeks of JPL's car park, forty homes and a canopy, on California's market."""
    day_ahead = {
        "file": "prices/caiso_2019_dam/*.csv",
        "time": "INTERVALSTARTTIME_GMT",
        "column": "MW",
        "where": {"LMP_TYPE": "LMP"},
    }
    real_time = {
        "file": "prices/caiso_2019_real_time.csv",
        "time": "interval_start_utc",
        "column": "lmp_usd_per_mwh",
    }
    prices = {
        "buy_price": {"forecast": "persistence", "actual": day_ahead | {"unit": "per_mwh"}},
        "real_time_price": real_time | {"unit": "per_mwh"},
        "import_fee": 0.04,
        "imbalance_fee": 0.005,
    }
    homes = [
        {"name": f"homes{each}", "count": 8, "load_kw": _load(each, 1), "pv_kw": _roof(each, kwp)}
        for each, kwp in enumerate((4, 4, 4, 5, 4), 1)
    ]
    lot = {"name": "jpl", "chargers": 52, "limit_kw": 150, "charge_kw": 6.656}
    two_way = {"discharge_kw": 6.656, "v2g_share": 0.3, "discharge_price": 0.04}
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    return _case(
        _time(start, 14, 15),
        grid={"import_limit_kw": 300, "export_limit_kw": 300, "settlement": "dual", **prices},
        pv=[_CANOPY | {"area_m2": 600}],
        prosumer=homes,
        lot=[lot | two_way | losses | {"sessions": _SESSIONS}],
    )


def car_park(start: str, days: int, *, pv: bool = False, battery: bool = False) -> Case:
    """JPL's car park on its own tariff, with about 100 kW of panels and 100 kWh of battery."""
    return _case(
        _time(start, days, 15),
        grid={"import_limit_kw": 400, "buy_price": TOU_EV_4, "demand_charge_per_kw": 15.51},
        penalty={"unmet_per_kwh": 2},
        lot=[{"name": "jpl", "chargers": 54, "charge_kw": 6.656, "sessions": _SESSIONS}],
        pv=[_CANOPY | {"area_m2": 525}] if pv else [],
        battery=[{"name": "store", "capacity_kwh": 100, "power_kw": 50}] if battery else [],
    )


def heated_home(start: str, days: int) -> Case:
    """A house under Hamelin's measured temperatures, on France's hourly prices of the same days."""
    outdoor_c = {"file": "heat/wpuq_hamelin_2020.csv", "column": "outdoor_c"}
    prices = {"buy_price": {**_FRANCE, "unit": "per_mwh", "scale": 3}, "import_fee": 0.15}
    mass = {"heat_loss_kw_per_k": 0.22, "heat_capacity_kwh_per_k": 6.7, "min_c": 20, "max_c": 22}
    house = {"name": "house", "heat_pump": {"max_kw": 3, "flow_c": 40}, **mass}
    return _case(
        _time(start, days) | {"timezone": "Europe/Berlin"},
        grid={"import_limit_kw": 20, **prices},
        building=[house | {"outdoor_c": {"forecast": "persistence", "actual": outdoor_c}}],
    )


def _example(name: str, file: str = "case.toml") -> Case:
    return load_case(Path("examples") / name / file)


_SUMMER = (("2019-06-01", 30), ("2019-07-01", 31), ("2019-08-01", 31))

SITES: dict[str, list[Callable[[], Case]]] = {
    **{
        f"{kind}, {tariff}": [partial(solar_home, tariff, *each) for each in homes.items()]
        for kind, homes in (("solar home", HOMES), ("other homes", OTHER_HOMES))
        for tariff in TARIFFS
    },
    "block": [partial(block, start) for start in ("2019-09-01", "2020-04-01", "2020-06-01")],
    "heat pump": [partial(heated_home, "2020-02-01", 29)],
    "five homes": [partial(_example, "homes")],
    "depot": [partial(_example, "depot")],
    "market": [partial(market, "2019-08-12")],
    "car park": [partial(car_park, *month) for month in _SUMMER],
    "car park, battery": [partial(car_park, *month, battery=True) for month in _SUMMER],
    "car park, PV and battery": [partial(car_park, "2019-07-01", 31, pv=True, battery=True)],
    **{name: [partial(load_case, name)] for name in PRESETS},
}
"""Each site's runs, whose costs are added up."""


def _case(time: Table, **tables: object) -> Case:
    data = {"format": 1, "title": "League", "currency": "USD", "time": time, **tables}
    return case_from_data(data, Path(os.environ.get("PARKWATT_DATA", "examples/data")))


def _time(start: str, days: int, step_minutes: int = 60) -> Table:
    zone = "America/Los_Angeles"
    return {"start": start, "days": days, "step_minutes": step_minutes, "timezone": zone}


def _meter(building: int, column: str, scale: float) -> Table:
    file = f"households/Building_{building}.csv"
    return {"file": file, "column": column, "scale": scale, **_BY_ROW}


def _load(building: int, homes: int) -> Table:
    return {"forecast": "mean", "actual": _meter(building, "non_shiftable_load", homes)}


def _roof(building: int, rated_kw: float) -> Table:
    actual = _meter(building, "solar_generation", rated_kw / 1000)
    return {"forecast": "persistence", "actual": actual}
