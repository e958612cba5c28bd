"""What every agent is: a Mesa agent with an inbox on the SimPy clock."""

from dataclasses import dataclass
from datetime import datetime
from random import Random
from typing import Any, NamedTuple, Protocol

import numpy as np
import simpy

from parkwatt.agents.inbox import Inbox
from parkwatt.agents.messages import Round
from parkwatt.agents.timing import Clock, Phase, Process
from parkwatt.common.start_method import same_start_method
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.errors import InputError

with same_start_method():
    import mesa


class Letter(NamedTuple):
    """What an inbox holds. A reading from an agent's own instruments has no sender."""

    sender: str | None
    message: Any


class Post(Protocol):
    """Carries messages."""

    fallbacks: int

    def register(self, name: str, inbox: Inbox[Letter]) -> None:
        """Open an address."""

    def forget(self, name: str) -> None:
        """Close an address."""

    def send(self, sender: str, recipient: str, message: object) -> None:
        """Deliver a message, or delay or lose it."""

    def not_understood(self, recipient: str, letter: Letter, cause: str = "") -> None:
        """Report a message that its recipient could not act on."""


@dataclass(slots=True)
class Commons:
    """The little of the model that is open to all: the time, the post, and what Mesa's data
    collector asks of an agent's model."""

    clock: Clock
    calendar: Calendar
    post: Post
    random: Random
    rng: np.random.Generator
    steps: int = 0
    time: float = 0.0

    @property
    def now(self) -> datetime:
        """The local time."""
        return self.calendar.local(self.clock.now_s)


class Society(Protocol):
    """The Mesa model, as agents are built from it."""

    commons: Commons


class Agent(mesa.Agent):  # type: ignore[misc]
    """Acts on what arrives in its inbox. `name` is its address.

    To act by the clock too, define `step`, or pass a generator to `self.clock.process`.
    """

    def __init__(self, model: Society, name: str) -> None:
        self._commons, self.clock = model.commons, model.commons.clock
        self._commons.post.register(name, Inbox(self.clock, self._open_letter))
        super().__init__(model)
        self.name = name
        self.sender: str | None = None
        """Who sent the message last received."""

    @property
    def now(self) -> datetime:
        """The local time. Planning begins before the run's first midnight."""
        return self._commons.now

    def until(self, time: datetime | str) -> simpy.Event:
        """The event to yield to wait for a time, which is local unless it names an offset."""
        calendar = self._commons.calendar
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
        time = time if time.tzinfo else time.replace(tzinfo=calendar.zone)
        return self.clock.until(time.timestamp() - calendar.epoch_s)

    def receive(self, message: Any) -> None:
        """Act on one message. Pass on to here any that is not understood, and it is reported."""
        self.decline(message)

    def decline(self, message: Any, cause: str = "") -> None:
        """Have it reported that the message last received had no effect, and why."""
        self._commons.post.not_understood(self.name, Letter(self.sender, message), cause)

    def send(self, recipient: str, message: object) -> None:
        """Hand a message to the post, which logs it, and may delay or lose it."""
        self._commons.post.send(self.name, recipient, message)

    def remove(self) -> None:
        """Leave the model, and close its address."""
        self._commons.post.forget(self.name)
        super().remove()

    def _open_letter(self, letter: Letter) -> None:
        self.sender, message = letter
        self.receive(message)


class Operator(Agent):
    """An agent that decides for others. The model holds what will really happen, so an operator's
    `model` is only the `Commons`."""

    def __init__(self, model: Society, name: str) -> None:
        super().__init__(model, name)
        self.model = model.commons

    def fall_back(self) -> None:
        """Count one use of a safe rule because a message did not come in time."""
        self._commons.post.fallbacks += 1

    def remove(self) -> None:
        """A run cannot go on without it."""
        raise InputError(f"'{self.name}' is part of the site. Change the case to leave it out.")


class Follower(Operator):
    """An agent that reports for each round and then waits for its schedule."""

    def __init__(self, model: Society, name: str) -> None:
        super().__init__(model, name)
        self.awaited: set[Round] = set()

    def await_schedule(self, round: Round) -> Process:
        """Count a fallback unless the round leaves `awaited` before its window begins."""
        self.awaited.add(round)
        yield self.clock.until(round.window.start_s, Phase.OPEN_STEP)
        if round in self.awaited:
            self.awaited.remove(round)
            self.fall_back()
