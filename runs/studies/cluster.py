"""Run a study's jobs on a dask.distributed cluster, which shares no disk with the client."""

import uuid
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from typing import Any

from ... import __version__
from ...environment.errors import InputError
from ..computing import log
from .jobs import Backlog, Engine, Outcome, Simulator
from .plan import Job
from .worker import run_on_cluster

CONNECT_SECONDS = 5
# How often to look for workers that have joined or left.
_LOOK_SECONDS = 1.0


@contextmanager
def cluster_engine(address: str) -> Iterator[Engine]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs dask.distributed: install flexhive with its extra, flexhive[cluster]"
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--cluster {address}: no dask scheduler answers there ({error}); give the address "
            "that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    try:
        _check_installed(client)
        yield partial(_on_cluster, client)
    finally:
        client.close(timeout=CONNECT_SECONDS)


def _check_installed(client: Any) -> None:
    found = client.run(metadata.version, "flexhive", on_error="return")
    for worker, version in found.items():
        if version != __version__:
            has = f"flexhive {version}" if isinstance(version, str) else "no flexhive"
            raise InputError(f"the worker {worker} has {has}; install flexhive {__version__} there")


def _on_cluster(
    client: Any, simulator: Simulator, backlog: Backlog
) -> Generator[Outcome, None, None]:
    """Keeps one job running on each of the cluster's threads, however many there are by now."""
    pass
