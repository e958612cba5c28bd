"""One record of OpenEI's Utility Rate Database: from a file's bytes to checked fields."""

import hashlib
import json
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.readers.text import decode
from parkwatt.inputs.schema.tariff import TariffFile

_Item = TypeVar("_Item")
_ByMonth = Annotated[list[_Item], Field(min_length=12, max_length=12)]
_Index = Annotated[int, Field(ge=0)]
_ByHour = Annotated[list[_Index], Field(min_length=24, max_length=24)]
_Share = Annotated[float, Field(ge=0, le=100)]

_BULK_ENDINGS = {"strux": "structure", "sched": "schedule"}
_BULK_NAMES = {"ratename": "name", "utilityname": "utility"}
_BULK_NAMES |= {"demandrateunits": "demandrateunit", "flatdemandunits": "flatdemandunit"}


class UrdbTier(BaseModel):
    """One row of a rate structure."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate: float = 0.0
    adj: float = 0.0
    max: float | None = None
    unit: str | None = None
    sell: float | None = None


Structure = list[list[UrdbTier]]
"""For each period, its tiers."""


class UrdbRecord(BaseModel):
    """The fields that are billed, under the database's names. All others are its extras."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)

    name: str = ""
    utility: str = ""
    energyratestructure: Structure
    energyweekdayschedule: _ByMonth[_ByHour]
    energyweekendschedule: _ByMonth[_ByHour]
    energytoulabels: list[str] = []
    fueladjustmentsmonthly: _ByMonth[float] = [0.0] * 12
    flatdemandstructure: Structure = []
    flatdemandmonths: _ByMonth[_Index] | None = None
    flatdemandunit: str = "kW"
    demandratestructure: Structure = []
    demandweekdayschedule: _ByMonth[_ByHour] | None = None
    demandweekendschedule: _ByMonth[_ByHour] | None = None
    demandrateunit: str = "kW"
    demandwindow: float = Field(0, ge=0)
    demandratchetpercentage: _ByMonth[_Share] = [0.0] * 12
    lookbackpercent: _Share = 0
    lookbackrange: _Index = 0
    lookbackmonths: _ByMonth[bool] = [False] * 12
    fixedchargefirstmeter: float = 0
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: float = 0
    mincharge: float = 0
    minchargeunits: str = "$/month"
    minmonthlycharge: float = 0
    annualmincharge: float = 0
    dgrules: str = ""
    usenetmetering: bool = False


def load_record(source: TariffFile) -> tuple[UrdbRecord, str]:
    """The record that a case names, and its file's SHA-256."""
    raw = read_one(source.file)
    try:
        document = json.loads(decode(raw, None, ())[0], object_pairs_hook=_fields)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is not a URDB record in JSON ({error}). Download the record again as JSON."
        ) from None
    try:
        record = UrdbRecord.model_validate(_pick(document, source.label))
    except ValidationError as failure:
        first = failure.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "missing":
            raise InputError(
                f"the record has no {key}. Download it in full, with detail=full."
            ) from None
        reason = "unknown field" if first["type"] == "extra_forbidden" else first["msg"].lower()
        raise InputError(f"{key}: {reason}. Correct it, or download the record again.") from None
    return record, hashlib.sha256(raw).hexdigest()


def _fields(pairs: list[tuple[str, Any]]) -> Any:
    """An object under the service's names, which the bulk download spells otherwise."""
    fields: dict[str, Any] = {}
    for written, value in pairs:
        key = written.strip().lower()
        key = _BULK_NAMES.get(key, key[:-5] + _BULK_ENDINGS.get(key[-5:], key[-5:]))
        if value not in (None, "", [], {}) and fields.setdefault(key, value) != value:
            raise ValueError(f"'{written}' stands twice, with different values")
    # The bulk download wraps each period's tiers, and a record's id, in an object of their own.
    wrapped = [value for key, value in fields.items() if key.endswith(("tiers", "$oid"))]
    return wrapped[0] if len(wrapped) == len(fields) == 1 else fields


def _pick(document: Any, label: str | None) -> dict[str, Any]:
    items = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) and item for item in items):
        items = []
    found = [item for item in items if label in (None, *map(item.get, ("label", "_id", "name")))]
    if len(found) == 1 and "error" not in found[0]:
        record: dict[str, Any] = found[0]
        return record
    if not items or "error" in items[0]:
        raise InputError("it holds no tariff record. Download the record again as JSON.")
    choices = listed(f"{item.get('label', item.get('_id'))} ({item.get('name')})" for item in items)
    problem = f"it holds {len(found)} records" + (f" with the label '{label}'" if label else "")
    raise InputError(f"{problem}. Set `label` to one of: {choices}.")
