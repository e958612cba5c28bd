"""One general reader for users' price, meter, weather and charger files."""

from parkwatt.inputs.readers.circuits import read_circuits
from parkwatt.inputs.readers.readings import FileReport
from parkwatt.inputs.readers.series import read_series
from parkwatt.inputs.readers.sessions import read_sessions

__all__ = ["FileReport", "read_circuits", "read_series", "read_sessions"]
