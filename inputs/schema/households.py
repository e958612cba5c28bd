"""Real households, given as one pattern and a table."""

from typing import Any

from pydantic import Field

from parkwatt.inputs.schema.base import Section


class Households(Section):
    """One pattern for many homes, in which `{column}` stands for a cell of the home's row."""

    file: str | None = Field(
        None,
        description="A table with a row for each home and a column `name`. Without one, each "
        "column of `load_kw`'s file that fits its `column` is a home.",
    )
    sheet: str | None = Field(None, description="The table's sheet in a workbook.")
    encoding: str | None = Field(None, description="The table's code page, such as `cp1250`.")
    decimal: str | None = Field(None, pattern=r"^[.,]$", description="The table's decimal mark.")
    load_kw: Any = Field(description="Each home's demand, as for a prosumer.")
    pv_kw: Any = Field(None, description="Its PV. A home has none if a cell used here is empty.")
    battery: dict[str, Any] | None = Field(
        None, description="Its battery. A home has none if `capacity_kwh` is empty or 0."
    )
    roof: dict[str, Any] | None = Field(
        None, description="Or its PV by peak power. A home has none if `rated_kw` is empty or 0."
    )
    building: dict[str, Any] | None = Field(
        None, description="Its building. A home has none if `heat_pump.max_kw` is empty or 0."
    )
    thermostat_share: Any = Field(None, description="1 or 0, as for a prosumer.")
    shift_down: Any = Field(None, description="As for a prosumer.")
    shift_up: Any = Field(None, description="As for a prosumer.")
    selfish_share: Any = Field(None, description="1 or 0, as for a prosumer.")
    shift_compliance: Any = Field(None, description="As for a prosumer.")
