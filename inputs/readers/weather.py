"""A weather file as the power of some panels, through pvlib."""

from dataclasses import replace

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import Kind
from parkwatt.inputs.readers.files import fingerprint, load_table
from parkwatt.inputs.readers.guess import WEATHER, is_named
from parkwatt.inputs.readers.headers import says
from parkwatt.inputs.readers.readings import FileReport, SeriesReading, blaming
from parkwatt.inputs.readers.series import read_series
from parkwatt.inputs.readers.sun import LATITUDE, LONGITUDE, degrees_in
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.panels import Panels, WeatherOnPanels

_FURTHER_COLUMNS = {
    "dni": (Quantity.IRRADIANCE, r"dni|gb n|direct normal\w*(?: \w+)?|allsky sfc sw dni"),
    "dhi": (Quantity.IRRADIANCE, r"dhi|gd h|diffuse (?:hor.*|radiation)|allsky sfc sw diff"),
    "air": (Quantity.TEMPERATURE, WEATHER[Quantity.TEMPERATURE]),
    "wind": (Quantity.SPEED, WEATHER[Quantity.SPEED]),
}
_NOT_GLOBAL = r"\b(?:g i|gb|gd|poa|gti|tilted|dni|dhi|direct|diffuse)\b"
_ASSUMED = {"air": (20.0, "air temperature", "°C"), "wind": (1.0, "wind speed", "m/s")}
_POWER_PER_K, _INVERTER_EFFICIENCY, _ALBEDO = -0.0037, 0.96, 0.2
"""PVWatts's standard module, inverter and ground."""


def read_output(
    source: WeatherOnPanels, key: str, zone: str, edges: Ints, needed_from: int
) -> tuple[Floats, list[FileReport]]:
    """The mean power between each two `edges`, and how each column was understood."""
    key = key.replace("power_kw", "weather").replace("pv_kw", "roof.weather")
    panels, file = source.panels, FileSource(**source.model_dump())
    with blaming(f"{key}: {file.file}"):
        table = load_table(fingerprint(file.file), file, (file.column, file.time), True)
        latitude, longitude = _place(panels, file, table)

    def read(label: str, quantity: Quantity, **keys: object) -> SeriesReading:
        own = file.model_copy(update=keys)
        return read_series(
            own, key=label, zone=zone, quantity=quantity, edges=edges, needed_from=needed_from
        )

    sun = read(key, Quantity.IRRADIANCE, longitude=longitude)
    found, reports = {"ghi": sun.values}, [sun.report]
    if says(column := sun.report.columns["value"], _NOT_GLOBAL) or sun.row_s > HOUR_S:
        raise InputError(
            f"{key}: {file.file}: '{column}' is not global horizontal irradiance in rows of an "
            "hour or less. Set `column` to one that is, or give it as a PV's irradiance_w_m2."
        )
    numbers = [each.name for each in table.columns if each.kind is Kind.NUMBER]
    for name, (quantity, pattern) in _FURTHER_COLUMNS.items():
        if fitting := [each for each in numbers if is_named(each, pattern)]:
            # The case's unit and scale are those of irradiance.
            plain = {} if quantity is Quantity.IRRADIANCE else {"unit": None, "scale": 1.0}
            reading = read(f"{key}.{name}", quantity, column=fitting[0], longitude=None, **plain)
            found[name] = reading.values
            reports.append(reading.report)
    for name, (value, what, unit) in _ASSUMED.items():
        if name not in found:
            found[name] = np.full(len(sun.values), value)
            doubt = f"{key}: no column of {what} was found, so {value:g} {unit} is assumed."
            reports[0] = replace(reports[0], warnings=(*reports[0].warnings, doubt))

    # Steps that share one row of the file share its sun, or dawn would have light from nowhere.
    step_s = int(edges[1] - edges[0])
    row_s = step_s * max(int(sun.row_s // step_s), 1)
    middles_s = edges[0] + (edges[:-1] - edges[0]) // row_s * row_s + row_s // 2
    weather = pd.DataFrame(found, index=pd.to_datetime(middles_s, unit="s", utc=True))
    output_kw = _output_per_kw(panels, weather, latitude, longitude) * (panels.rated_kw or 0.0)
    return np.where(weather.isna().any(axis=1), np.nan, output_kw), reports


def _place(panels: Panels, file: FileSource, table: Table) -> tuple[float, float]:
    latitudes = panels.latitude, degrees_in(table, LATITUDE)
    longitudes = panels.longitude, file.longitude, degrees_in(table, LONGITUDE)
    latitude, longitude = (
        next((each for each in given if each is not None), None)
        for given in (latitudes, longitudes)
    )
    if latitude is None or longitude is None or abs(latitude) > 90:
        raise InputError(
            "it does not say where it was measured. Give latitude and longitude beside rated_kw."
        )
    return latitude, (longitude + 180) % 360 - 180


def _output_per_kw(
    panels: Panels, weather: pd.DataFrame, latitude: float, longitude: float
) -> Floats:
    """Perez's sky, reflection at the glass, Faiman's cell temperature and PVWatts's inverter."""
    import pvlib  # Slow to import, and most runs never need it.

    times, values = weather.index, {key: weather[key].to_numpy() for key in weather}
    sun = pvlib.solarposition.get_solarposition(times, latitude, longitude)
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    day = pd.DatetimeIndex(times).day_of_year.to_numpy()
    if not values.keys() >= {"dni", "dhi"}:
        values |= pvlib.irradiance.erbs(values["ghi"], zenith, day)
    azimuth = (180 if latitude >= 0 else 0) if panels.azimuth is None else panels.azimuth
    angles = panels.tilt, azimuth, zenith, bearing
    plane = pvlib.irradiance.get_total_irradiance(
        *angles,
        *(values[key] for key in ("dni", "ghi", "dhi")),
        dni_extra=pvlib.irradiance.get_extra_radiation(day),
        albedo=_ALBEDO,
        model="perez",
    )
    direct = np.nan_to_num(plane["poa_direct"])
    diffuse = np.nan_to_num(plane["poa_sky_diffuse"]) + plane["poa_ground_diffuse"]
    cell_c = pvlib.temperature.faiman(direct + diffuse, values["air"], values["wind"])
    absorbed = direct * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + diffuse
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, 1 - panels.losses, _POWER_PER_K)
    most_dc = 1 / panels.dc_ac_ratio / _INVERTER_EFFICIENCY
    return np.asarray(pvlib.inverter.pvwatts(dc, most_dc, _INVERTER_EFFICIENCY))
