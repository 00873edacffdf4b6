"""The input that all runs of a study share, and that travels to the workers."""

from typing import Any

from ...environment.forecasts import Feed
from ...environment.forecasts.method import ErrorModel, Method
from ...scenarios.supply import Inputs


class SharedInputs(Inputs):
    """Inputs that are first checked cheaply, and whose forecasts are made afterwards."""

    def prepare(self) -> list[Feed]:
        """End the checking. Returns the feeds with costly forecasts that no replicate changes.

        Synthetic series are dropped: the worker that gets a replicate draws and forecasts them.
        """
        self.precompute = True
        self._kept = {None: self._kept[None]}
        feeds = (kept for kept in self._kept[None].values() if isinstance(kept, Feed))
        return [feed for feed in feeds if _is_costly(feed.method)]

    def __getstate__(self) -> tuple[dict[str, Any], dict[int, Any]]:
        series = [kept[0].values for kept in self._kept[None].values() if type(kept) is tuple]
        return vars(self), {id(values): values for values in series}

    def __setstate__(self, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
        """A feed's key holds the ids of its arrays, and a copy's arrays have other ids."""
        attributes, arrays = state
        vars(self).update(attributes)

        def renewed(key: Any) -> tuple[Any, ...]:
            return tuple(id(arrays[p]) if type(p) is int and p in arrays else p for p in key)

        self._kept[None] = {
            renewed(key) if isinstance(kept, Feed) else key: kept
            for key, kept in self._kept[None].items()
        }


def _is_costly(method: Method) -> bool:
    source = method.source() if isinstance(method, ErrorModel) else None
    return source[0].costly if source else method.costly
