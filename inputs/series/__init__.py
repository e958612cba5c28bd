"""Schedules, limits and forecasts on a run's steps."""
