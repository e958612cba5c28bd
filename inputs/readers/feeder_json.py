"""A network as pandapower's `to_json` writes it. It is read as plain data, without pandapower."""

import json
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.inputs.errors import InputError

_KINDS = ("bus", "line", "trafo", "ext_grid", "load", "sgen", "switch")
_STIFF_VA, _SWITCH_OHM, _SWITCH_AMPS = 1e15, 1e-6, 1e9
_ZERO_SEQUENCE = 4
UNBALANCED = (
    "for members on one phase, transformers are taken as delta to earthed star, and lines without "
    "r0_ohm_per_km and x0_ohm_per_km as having a neutral like their phases."
)


def read_pandapower(raw: bytes) -> tuple[dict[str, pd.DataFrame], float]:
    """Tables by kind, in power-grid-model's names and units; and the frequency."""
    try:
        net = json.loads(raw)["_object"]
        if not 0 < (hertz := float(net["f_hz"])) < np.inf:
            raise InputError(f"its f_hz is {hertz:g}. Give the frequency, such as 50.")
        return _converted(_in_service(net)), hertz
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"it is no network as pandapower's to_json writes it ({type(error).__name__}: {error})."
        ) from None


def _in_service(net: dict[str, Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    for kind, entry in net.items():
        if isinstance(entry, dict) and entry.get("orient") == "split" and kind[:4] != "res_":
            split = json.loads(entry["_object"])
            table = pd.DataFrame(split["data"], split["index"], split["columns"])
            table = table[table["in_service"].astype(bool)] if "in_service" in table else table
            if kind in _KINDS:
                names = table["name"].fillna("").astype(str)
                tables[kind] = table.assign(name=names.where(names != "", table.index.astype(str)))
            elif "in_service" in table and len(table):
                raise InputError(f"its {kind} cannot be modelled. Take it out of service.")
    return tables


def _converted(net: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    switch, is_closed = net["switch"], net["switch"]["closed"].astype(bool)
    line, unit = (
        net[kind].drop(switch["element"][~is_closed & (switch["et"] == kind[0])], errors="ignore")
        for kind in ("line", "trafo")
    )
    links = switch[is_closed & (switch["et"] == "b")]
    links = links.assign(from_node=links["bus"], to_node=links["element"], length_m=0.0)
    links = links.assign(r1=_SWITCH_OHM, r0=_SWITCH_OHM, x1=0, x0=0, c1=0, c0=0, i_n=_SWITCH_AMPS)

    km, abreast = line["length_km"], line["parallel"]
    line = line.assign(from_node=line["from_bus"], to_node=line["to_bus"], length_m=km * 1000)
    for part in "rx":
        own = line[f"{part}_ohm_per_km"]
        zero = line.get(f"{part}0_ohm_per_km", own * np.nan).fillna(_ZERO_SEQUENCE * own)
        line[f"{part}1"], line[f"{part}0"] = own * km / abreast, zero * km / abreast
    line["c1"] = line["c0"] = line["c_nf_per_km"] * 1e-9 * km * abreast
    line["i_n"] = line["max_i_ka"] * 1000 * line["df"] * abreast

    tap = ((unit["tap_pos"] - unit["tap_neutral"]) * unit["tap_step_percent"]).astype(float)
    for winding, side in (("u1", "hv"), ("u2", "lv")):
        ratio = 1 + tap.where(unit["tap_side"] == side).fillna(0) / 100
        unit[winding] = unit[f"vn_{side}_kv"] * 1000 * ratio
    va, iron_w = unit["sn_mva"] * 1e6 * unit["parallel"], unit["pfe_kw"] * 1000 * unit["parallel"]
    unit = unit.assign(from_node=unit["hv_bus"], to_node=unit["lv_bus"], sn=va, p0=iron_w)
    unit = unit.assign(uk=unit["vk_percent"] / 100, pk=unit["vkr_percent"] / 100 * va)

    bus, source, sgen = net["bus"], net["ext_grid"], net["sgen"]
    sgen = sgen.assign(scaling=-sgen["scaling"], name="sgen " + sgen["name"])
    load = pd.concat([net["load"], sgen])
    kw, kvar = ((load[key] * load["scaling"] * 1000).astype(float) for key in ("p_mw", "q_mvar"))
    load = load.assign(node=load["bus"], phases="ABC", kw=kw, kvar=kvar)
    return {
        "node": pd.DataFrame({"bus": bus["name"], "nominal_v": bus["vn_kv"] * 1000}),
        "line": pd.concat([line, links]),
        "transformer": unit.assign(i0=np.maximum(unit["i0_percent"] / 100, iron_w / va)),
        "source": source.assign(node=source["bus"], u_ref=source["vm_pu"], sk=_STIFF_VA),
        "load": load.assign(kvar_per_kw=np.where(kw != 0, kvar / kw, 0.0)),
    }
