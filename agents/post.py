"""The record of all messages, and the agents that write to it."""

from typing import NamedTuple, TypeVar

import mesa

from .messages import Message

Sent = TypeVar("Sent", bound=Message)

AGGREGATOR, DNO, BRP, MARKET, ALL_HOMES = "aggregator", "dno", "brp", "market", "homes"
RESERVED_NAMES = (AGGREGATOR, DNO, BRP, MARKET, ALL_HOMES)


class Envelope(NamedTuple):
    """A message as recorded, with the step of the day in which it was sent."""

    t: int
    sender: str
    receiver: str
    message: Message


class Post:
    """Records the day's messages in order. The model keeps `t` up to date."""

    def __init__(self) -> None:
        self.t = 0
        self._sent: list[Envelope] = []

    def send(self, sender: str, receiver: str, message: Sent) -> Sent:
        self._sent.append(Envelope(self.t, sender, receiver, message))
        return message

    def collect(self) -> list[Envelope]:
        """Hand over what was sent, and start afresh."""
        sent, self._sent = self._sent, []
        return sent


class Party(mesa.Agent):
    """An agent with a name, whose messages are recorded."""

    def __init__(self, model: mesa.Model, post: Post, name: str) -> None:
        super().__init__(model)
        self.post = post
        self.name = name

    def send(self, receiver: str, message: Sent) -> Sent:
        return self.post.send(self.name, receiver, message)
