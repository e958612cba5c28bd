"""Carrying messages: late or not at all, if the case says so."""

import json
import math
import warnings
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from parkwatt.agents.base import Letter
from parkwatt.agents.inbox import Inbox
from parkwatt.agents.messages import MARKET, Message
from parkwatt.agents.timing import Clock
from parkwatt.common.streams import uniform
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.schema.settings import Messaging
from parkwatt.sim.record.record import Sent


class PostOffice:
    """Delivers to inboxes by name, and logs every message."""

    def __init__(self, clock: Clock, faults: Messaging, seed: int) -> None:
        self._clock, self._faults, self._seed = clock, faults, seed
        self._faulty = bool(faults.loss or faults.delay_minutes)
        self._inboxes: dict[str, Inbox[Letter]] = {}
        self.log: list[Sent] = []
        self.lost = 0
        self.fallbacks = 0
        """How often an agent used its safe rule because a message did not come in time."""
        self.unread: list[str] = []
        """For each message that nobody could act on, what happened to it."""

    def register(self, name: str, inbox: Inbox[Letter]) -> None:
        """Open an address."""
        if name in self._inboxes:
            raise InputError(f"two agents have the name '{name}'. Give each its own.")
        self._inboxes[name] = inbox

    def forget(self, name: str) -> None:
        """Close an address."""
        self._inboxes.pop(name, None)

    def hand(self, recipient: str, item: object, sender: str | None = None) -> None:
        """Put something in an inbox now."""
        if (inbox := self._inboxes.get(recipient)) is not None:
            inbox.put(Letter(sender, item))
        else:
            hint = did_you_mean(recipient, self._inboxes, "", cutoff=0.85)
            self._report(Letter(sender, item), recipient, f"no agent has that name. {hint}")

    def send(self, sender: str, recipient: str, message: object) -> None:
        """The market's line is sound: a lost position would escape imbalance prices, and pay."""
        if not isinstance(recipient, str):
            raise InputError(f"'{sender}' sent a message to {recipient!r}. Give the agent's name.")
        now_s, kind = self._clock.now_s, type(message).__name__
        if isinstance(message, Message):
            body, built_in = message.body(), True
        else:
            body, built_in = _own_body(message), False
        delivered_s: int | None = now_s
        if self._faulty and MARKET not in (sender, recipient):
            subject = message.subject if isinstance(message, Message) else (now_s, json.dumps(body))
            delivered_s = self._fate(now_s, kind, sender, recipient, subject)
        sent = Sent(now_s, sender, recipient, kind, body, delivered_s, built_in)
        self.log.append(sent)
        if delivered_s is None:
            self.lost += 1
        elif delivered_s == now_s:
            self._deliver(sent, message)
        else:
            self._clock.until(delivered_s).callbacks.append(partial(self._deliver, sent, message))

    def not_understood(self, recipient: str, letter: Letter, cause: str = "") -> None:
        """Report a message that its recipient could not act on."""
        self._report(letter, recipient, cause or "it was not understood.")

    def _deliver(self, sent: Sent, message: object, _: object = None) -> None:
        if sent.recipient not in self._inboxes:
            sent.delivered_s = None
        self.hand(sent.recipient, message, sent.sender)

    def _report(self, letter: Letter, recipient: str, cause: str) -> None:
        source = "" if letter.sender is None else f" from '{letter.sender}'"
        kind = type(letter.message).__name__
        text = f"A message {kind}{source} to '{recipient}' had no effect: {cause}".rstrip()
        self.unread.append(text)
        warnings.warn(text, RuntimeWarning, stacklevel=1)

    def _fate(self, now_s: int, *names: object) -> int | None:
        """Each message has its own draws, so that one more message changes no other's fate."""
        if uniform(self._seed, "loss", *names) < self._faults.loss:
            return None
        chance = uniform(self._seed, "delay", *names)
        return now_s + round(-math.log1p(-chance) * self._faults.delay_minutes * 60)


def _own_body(message: object) -> dict[str, Any]:
    """A user's message as plain JSON, so that the run can be saved whatever the message holds."""
    body = _plain(message)
    return body if isinstance(body, dict) else {"value": body}


def _plain(value: Any) -> Any:
    match value:
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case float():
            return value if math.isfinite(value) else None
        case None | int() | str():
            return value
        case date():
            return value.isoformat()
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case tuple() if hasattr(value, "_asdict"):
            return _plain(value._asdict())
        case list() | tuple():
            return [_plain(item) for item in value]
        case _ if is_dataclass(value):
            return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    # The default form of an object holds its address, which differs from run to run.
    return type(value).__name__ if " at 0x" in str(value) else str(value)
