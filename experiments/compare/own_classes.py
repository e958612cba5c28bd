"""Users' own classes: sent to workers that lack their files, and told apart when edited."""

import hashlib
import io
import pickle
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from parkwatt.agents.lot.view import Policy
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.sim.world.traffic import BehaviourFactory


@dataclass(frozen=True)
class OwnClasses:
    """The arguments of `simulate` that a case file cannot hold."""

    policy: Policy | None = None
    behaviour: BehaviourFactory | None = None
    forecasters: Mapping[str, Forecaster] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse what would fail in every run."""
        needs: list[tuple[str, object, str]] = [
            (f"forecasters: {key}", each, "forecast") for key, each in self.forecasters.items()
        ]
        if self.policy is not None:
            needs.append(("policy", self.policy, "set_chargers"))
        for role, each, method in needs:
            if isinstance(each, type) or not hasattr(each, method):
                raise InputError(f"{role}: give an instance with a {method} method, not {each!r}.")
        if self.behaviour is not None and not callable(self.behaviour):
            raise InputError(f"behaviour: give a class, not {self.behaviour!r}.")

    def pack(self) -> tuple[bytes, str]:
        """A pickle that carries the user's code, and a hash of that code and its state."""
        walk, packed = _Walk(), io.BytesIO()
        try:
            traits = walk.traits([self.policy, self.behaviour, dict(self.forecasters)])
            with ExitStack() as registered:
                for name in walk.modules.keys() - cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(walk.modules[name])
                    registered.callback(cloudpickle.unregister_pickle_by_value, walk.modules[name])
                _Pickler(packed).dump(self)
        except Exception as error:
            raise InputError(
                f"The policy, behaviour or forecaster cannot be sent to a worker ({error}). "
                "Open files, locks and connections inside its methods instead of holding them."
            ) from None
        return packed.getvalue(), hashlib.sha256(repr(traits).encode()).hexdigest()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # Before Python 3.12 a cached property holds a lock, which does not pickle.
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


class _Walk:
    """Reduces objects to plain values that are the same in every process, which pickles are not."""

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}
        """The user's own, as met on the way."""
        self._seen: dict[int, tuple[int, Any]] = {}

    def traits(self, value: Any) -> Any:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return value
        if isinstance(value, tuple):
            return [self.traits(item) for item in value]
        if isinstance(value, set | frozenset):
            # Parts that items share are written out for the first, so the order must be fixed.
            return sorted(repr(self.traits(item)) for item in sorted(value, key=repr))
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        # The value is kept, so that its id is not given to another.
        self._seen[id(value)] = len(self._seen), value
        return self.traits(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, ModuleType):
            own = self._is_own(value.__name__) and getattr(value, "__file__", None)
            return value.__name__, Path(own).read_bytes() if own else None
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, type | FunctionType) and not self._is_own(value.__module__):
            wrapped = getattr(value, "__wrapped__", None)
            return value.__module__, value.__qualname__, wrapped
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = [value.__globals__.get(name) for name in _names(value.__code__)]
            return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if _is_written(k, v)}
            return value.__qualname__, value.__bases__, members
        if isinstance(value, list | dict):
            return tuple(value.items() if isinstance(value, dict) else value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, pd.Series | pd.DataFrame):
            return (hashlib.sha256(value.to_csv().encode()).digest(),)
        if hasattr(type(value), "__dlpack__") and not isinstance(value, np.ndarray):
            # A tensor's pickle may hold its address. A sparse one gives no list, but its parts do.
            with suppress(RuntimeError, AttributeError):
                numbers = hashlib.sha256(pickle.dumps(value.tolist(), protocol=4)).digest()
                return type(value), str(value.dtype), numbers, getattr(value, "__dict__", None)
        if isinstance(value, property | cached_property):
            return (value.fget if isinstance(value, property) else value.func,)
        if hasattr(value, "__wrapped__"):
            return (value.__wrapped__,)
        try:
            reduced = value.__reduce_ex__(4)
        except TypeError:
            return (type(value),)
        if isinstance(reduced, str):
            return (reduced,)
        return *reduced[:3], *(list(items or ()) for items in reduced[3:5])

    def _is_own(self, name: str) -> bool:
        if _is_installed(name):
            return False
        if name in sys.modules:
            self.modules[name] = sys.modules[name]
        return True


@cache
def _is_installed(name: str | None) -> bool:
    top = (name or "builtins").partition(".")[0]
    file = Path(getattr(sys.modules.get(top), "__file__", None) or "")
    compiled = Path(getattr(sys.modules.get(name or ""), "__file__", None) or "").suffix
    return top != "__main__" and (
        top in (*sys.stdlib_module_names, "parkwatt")
        or not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
        or compiled in (".so", ".pyd")
    )


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _is_written(name: str, member: Any) -> bool:
    """Whether the user wrote a class's member. Python adds its own, such as the line number."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
