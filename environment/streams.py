"""Named random streams, so that no draw depends on the order of work or on other homes."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """A family of independent random streams, each picked by a name."""

    seed: int
    replicate: int = 0
    prefix: tuple[str | int, ...] = ()

    def under(self, *name: str | int) -> "Streams":
        """The family of streams whose names start with `name`."""
        return Streams(self.seed, self.replicate, self.prefix + name)

    def generator(self, *name: str | int) -> np.random.Generator:
        """A new generator at the start of the stream `name`."""
        key = repr((self.seed, self.replicate, [str(part) for part in self.prefix + name]))
        digest = hashlib.blake2b(key.encode(), digest_size=16).digest()
        return np.random.default_rng(int.from_bytes(digest, "little"))
