"""Experiment files that each answer one question."""

from pathlib import Path

READY = (
    "hedging",
    "v2g-consent",
    "early-leavers",
    "chargers",
    "trust",
    "discount",
    "sharing",
    "comfort",
)


def ready_path(name: str) -> Path:
    """Where a ready experiment's file is installed."""
    return Path(__file__).with_name(f"{name}.toml")
