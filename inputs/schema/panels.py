"""PV as it is sold: by its peak power and the way that it faces."""

from typing import Self

from pydantic import Field, model_validator

from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.investment import Built
from parkwatt.inputs.schema.series import Series, Uncertain


class Panels(Built):
    """Panels under the weather of a file, modelled with pvlib."""

    rated_kw: float | None = Field(None, ge=0, le=1e9, description="Peak power (kWp).")
    weather: Series | None = Field(
        None, description="A weather file, or a forecast of one. It needs only global irradiance."
    )
    tilt: float = Field(20, ge=0, le=90, description="Degrees from the horizontal.")
    azimuth: float | None = Field(
        None, ge=0, le=360, description="90 is east and 180 is south; else towards the equator."
    )
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Degrees north; else the weather file's."
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="Degrees east; else the weather file's."
    )
    losses: float = Field(0.1408, ge=0, lt=1, description="Share lost before the inverter.")
    dc_ac_ratio: float = Field(1.2, gt=0, le=10, description="Peak power over the inverter's.")

    @model_validator(mode="after")
    def _check_panels(self) -> Self:
        if self.weather is None:
            for key in Panels.model_fields:
                if key != "investment" and self.is_changed(key):
                    raise ValueError(f"{key} needs weather = {{ file = ... }} too")
            return self
        if self.rated_kw is None:
            raise ValueError("weather needs rated_kw too")
        weather = self.weather
        sides = (weather.forecast, weather.actual) if isinstance(weather, Uncertain) else (weather,)
        if not all(isinstance(side, FileSource | str | None) for side in sides):
            raise ValueError("weather comes from a file. Write weather = { file = ... }.")
        return self

    @property
    def output(self) -> FileSource | Uncertain:
        """The series of their power: their weather, with the panels laid under each file."""

        def on_panels(file: FileSource) -> WeatherOnPanels:
            return WeatherOnPanels.model_construct(**dict(file), panels=self)

        if isinstance(self.weather, FileSource):
            return on_panels(self.weather)
        assert isinstance(self.weather, Uncertain)
        files = {key: on_panels(x) for key, x in self.weather if isinstance(x, FileSource)}
        return self.weather.model_copy(update=files)

    @property
    def sizes(self) -> dict[str, float | None]:
        """Their peak power."""
        return {"per_kw": self.rated_kw}


class WeatherOnPanels(FileSource):
    """A weather file that is read as the power of some panels."""

    panels: Panels = Field(exclude=True)
