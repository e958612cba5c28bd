"""Sizes past which input is refused before any memory is spent on it."""

MAX_FILE_BYTES = 500_000_000
MAX_CASE_BYTES = 20_000_000
MAX_NESTING = 32
"""Tables and lists within each other."""
MAX_PERIODS = 10_000
"""Periods in a schedule, or spans in a period. Months times weekdays times quarter hours fit."""
MAX_DAYS = 3_660
MAX_STEPS = 400_000
MAX_VEHICLES = 20_000
"""Chargers, bookings or owners in one lot."""
MAX_CIRCUITS = 1_000
MAX_HOMES = 5_000
MAX_SCENARIOS = 200
MAX_DRAWS = 10_000
MAX_DRAWN_STAYS = 20_000_000
"""Owners times `plan.draws`."""
MAX_SESSIONS = 5_000_000
"""Owners or bookings times days."""
MAX_DEVICE_STEPS = 50_000_000
"""Assets and homes times steps."""
