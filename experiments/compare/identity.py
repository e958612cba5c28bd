"""What makes two variants the same simulation, or the same site under another operator."""

import hashlib
import json
import tomllib
from collections.abc import Sequence
from typing import Any

from parkwatt.experiments.compare.design import Cell
from parkwatt.experiments.compare.labels import text
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.investment import Built

_READ_BY = {
    "budget": ("igdt",),
    "radii": ("igdt",),
    "search": ("igdt",),
    "attitude": ("igdt",),
    "price_band": ("interval",),
    "front_position": ("interval",),
    "points": ("interval", "igdt"),
    "cvar_weight": ("stochastic",),
    "cvar_level": ("stochastic",),
}
"""Keys of `[plan]` that only some methods read."""
_NOT_SIMULATED = ("title", "currency", "discount_rate", "investment", "file")
"""A project may move to another folder, so a data file counts by its content alone."""
_EQUIPMENT = {
    "grid": ("import_limit_kw", "export_limit_kw"),
    "lot": ("chargers", "charge_kw", "discharge_kw", "limit_kw", "circuit"),
    "prosumer": ("battery", "pv_kw", "roof"),
}
"""What an investment buys in a table that also says who uses it, or at what price."""


def case_hashes(case_text: str) -> tuple[str, str]:
    """Of all that a run depends on, and of that without its planning and control."""
    data = _simulated(tomllib.loads(case_text))
    plan = data["plan"]
    data["plan"] = {key: value for key, value in plan.items() if _reads(plan["method"], key)}
    site = {key: value for key, value in data.items() if key not in ("plan", "control")}
    return digest(data), digest(site)


def operation(case: Case, own_policy: object) -> dict[str, Cell | None]:
    """The policy, the method, and the settings that only this method reads."""
    method = case.plan.method
    policy = case.control.policy if own_policy is None else f"own {text(own_policy)}"
    settings = {f"plan.{key}": getattr(case.plan, key) for key in _READ_BY if _reads(method, key)}
    stores: dict[str, Cell] = {"control.stores": case.control.stores} if case.has_stores else {}
    stores |= {"control.heating": case.control.heating} if case.has_buildings else {}
    return {"control.policy": policy, **stores, "plan.method": method, **settings}


def without_purchases(cases: Sequence[Case]) -> list[str]:
    """For each case, a hash of all but the things on which the cases spend differently."""
    spent = [
        {
            getattr(t, "name", key): t.invested
            for key, t in case.tables.items()
            if isinstance(t, Built)
        }
        for case in cases
    ]
    names = {name for each in spent for name in each}
    bought = {name for name in names if len({each.get(name, 0) for each in spent}) > 1}
    everywhere, found = names.intersection(*spent), []
    for case in cases:
        rest = case.model_dump(
            exclude={*_NOT_SIMULATED, *(k.partition(".")[0] for k in case.tables)}
        )
        rest = {key: value for key, value in rest.items() if value != ()}
        del rest["control"]["stores"]
        for key, table in case.tables.items():
            name, kind = getattr(table, "name", key), key.partition(".")[0]
            if name not in bought:
                rest[f"{kind}.{name}"] = table.model_dump(exclude={"investment"})
            elif kind in _EQUIPMENT and name in everywhere:
                rest[f"{kind}.{name}"] = table.model_dump(exclude={"investment", *_EQUIPMENT[kind]})
        found.append(digest(rest))
    return found


def digest(value: Any) -> str:
    """Of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _reads(method: str, key: str) -> bool:
    return method in _READ_BY.get(key, (method,))


def _simulated(value: Any) -> Any:
    if isinstance(value, dict):
        # A filter's keys are the names of a file's columns, which may be any word.
        return {
            key: item if key.endswith("where") else _simulated(item)
            for key, item in value.items()
            if key not in _NOT_SIMULATED
        }
    return [_simulated(item) for item in value] if isinstance(value, list) else value
