"""Each charging session's meter, step by step."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.sim.record.record import Reading


class MeterLog:
    """A session is read only in the steps in which energy moved, so idling costs nothing."""

    def __init__(self, chargers: int) -> None:
        self.ids: list[str] = []
        """The sessions in the order of plugging in. A reading has their places here."""
        self.steps: list[list[Reading]] = []
        self._now: list[Reading] = []
        self._places = np.zeros(chargers, dtype=np.int64)
        self._last_kwh = np.zeros(chargers)

    def connect(self, charger: int, session_id: str) -> None:
        """Begin a session on a charger."""
        self._places[charger] = len(self.ids)
        self.ids.append(session_id)

    def disconnect(self, charger: int, net_kwh: float, level_kwh: float) -> None:
        """Take a session's last reading, before its meter is cleared."""
        if moved_kwh := net_kwh - self._last_kwh.item(charger):
            self._now.append(
                Reading(
                    self._places[charger : charger + 1].copy(),
                    np.array([moved_kwh]),
                    np.array([level_kwh]),
                )
            )
        self._last_kwh[charger] = 0.0

    def close_step(self, net_kwh: Floats, level_kwh: Floats) -> None:
        """Read every charger. `net_kwh` counts from the start of its session."""
        moved_kwh, self._last_kwh = net_kwh - self._last_kwh, net_kwh
        if len(at := moved_kwh.nonzero()[0]):
            self._now.append(Reading(self._places[at], moved_kwh[at], level_kwh[at]))
        self.steps.append(self._now)
        self._now = []
