"""Vehicles and lots: stays, trips, fleets, circuits and what owners are billed."""
