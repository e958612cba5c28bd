"""Agent-based co-simulation of an energy community with intelligent parking lots.

The names in `__all__` are the public interface. They load on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parkwatt.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Agent",
    "Behaviour",
    "Case",
    "CaseBehaviour",
    "CommunityOperator",
    "Comparison",
    "CutRequested",
    "Forecaster",
    "Home",
    "InputError",
    "LotOperator",
    "LotView",
    "Model",
    "Offer",
    "Owner",
    "Person",
    "Plan",
    "Policy",
    "ProsumerOperator",
    "Receipt",
    "Results",
    "Statement",
    "Trip",
    "compare",
    "figures",
    "load_case",
    "load_comparison",
    "load_results",
    "make_env",
    "ocpp_profiles",
    "plan",
    "save_results",
    "schedule",
    "simulate",
    "size",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("parkwatt")
    if name not in __all__:
        raise AttributeError(f"module 'parkwatt' has no attribute '{name}'")
    return getattr(import_module("parkwatt.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
