"""The cap that an ordinary load manager is given, where the case leaves it open."""

from collections.abc import Sequence

import numpy as np

from parkwatt.agents.site.levels import LevelSearch
from parkwatt.agents.site.month import WEEK, Coming
from parkwatt.agents.site.past import LOAD, WEATHER, Outlook
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Window
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.series.public import Key
from parkwatt.inputs.tariffs.demand_charges import DemandCharge, Peak


class FixedCap:
    """The cheapest for the last four weeks' days, were they to come again. It stands a month."""

    def __init__(self, case: Case, outlook: Outlook) -> None:
        self._case, self._outlook, self._month = case, outlook, 0
        self.kw = case.control.fixed_cap_kw

    def review(self, today: Window, coming: Coming, charges: Sequence[DemandCharge]) -> None:
        """At a month's start, and every day while less than a week is on record."""
        if today.months[0] == self._month:
            return
        window = self._outlook.calendar.window(today.first, (MEMORY_DAYS - 1) * 24)
        lots = coming(window)
        if not (on_record := min(each.days_on_record for each in lots)):
            return
        self._month = today.months[0] if on_record >= WEEK else 0

        def series(key: Key, unknown: float = 0.0) -> Floats:
            return self._outlook.stand_in(key, window, np.empty(0), unknown)

        search = LevelSearch(
            lots,
            self._outlook.calendar,
            window,
            demand_kw=series(LOAD) - series(WEATHER),
            price=series((GRID, "buy_price")) + series((GRID, "import_fee")),
            limit_kw=series((GRID, "import_limit_kw"), np.inf),
            penalty=self._case.penalty.unmet_per_kwh,
        )
        days = self._outlook.calendar.local(today.start_s).date(), MEMORY_DAYS, self._case.time
        self.kw = search.fixed_cap_kw([Peak(charge.borne_by(*days)) for charge in charges])
