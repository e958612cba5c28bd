"""What a case implies that its author may not have meant."""

from collections.abc import Container

from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.readers.readings import listed
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.series import series_of
from parkwatt.sim.results.ledger import Ledger

_MUCH_CURTAILED = 0.1


def curtailment(ledger: Ledger) -> tuple[float, float | None]:
    """The PV and wind that was not used, and its share of all that the weather offered."""
    offered_kwh = curtailed_kwh = 0.0
    for device in ledger.record.devices.values():
        if (available_kw := device.details.get("available_kw")) is not None:
            unused_kw = available_kw - device.power_kw
            offered_kwh += float(available_kw.clip(min=0).sum()) * ledger.hours
            curtailed_kwh += float(unused_kw[unused_kw > NOTHING].sum()) * ledger.hours
    return curtailed_kwh, curtailed_kwh / offered_kwh if offered_kwh else None


def curtailment_text(kwh: float, share: float | None) -> str:
    """Empty unless much was curtailed."""
    if share is None or share < _MUCH_CURTAILED:
        return ""
    return f"{share:.0%} of the PV and wind energy, or {kwh:,.0f} kWh, was curtailed."


def surprises(ledger: Ledger, own_forecasters: Container[str]) -> list[str]:
    """Warnings of much curtailment, and of files that were taken as perfect forecasts."""
    case, said = ledger.case, []
    if curtailed := curtailment_text(*curtailment(ledger)):
        cause = "Look at grid.export_limit_kw, and at the hours in which exports earn nothing."
        if case.grid.export_limit_kw == 0:
            cause = "grid.export_limit_kw is 0, its default. If the site may export, raise it."
        said.append(f"{curtailed} {cause}")
    foreseen = [key for key in _weather_and_load_files(case) if key not in own_forecasters]
    if foreseen and case.plan.method != "none":
        said.append(
            f"The plans took {listed(foreseen, 3)} as a perfect forecast, which flatters them. To "
            'plan from the past, write { forecast = "mean", actual = { file = ... } }.'
        )
    return said


def _weather_and_load_files(case: Case) -> list[str]:
    """Prices and limits are left out, since they are published ahead."""
    return [
        f"{key}.{series.name}"
        for key, table in case.tables.items()
        for series in series_of(table)
        if isinstance(series.value, FileSource)
        and (series.weather or series.quantity is Quantity.POWER)
        and not series.name.endswith("limit_kw")
    ]
