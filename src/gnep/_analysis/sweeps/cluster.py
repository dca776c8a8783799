"""A Dask cluster as the place where batches run."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from distributed import Client, Future, Worker, WorkerPlugin, get_worker

from gnep._analysis.sweeps.worker import Outcome, Scenario, Sweep, unpickled


class _Holder(WorkerPlugin):
    """Brings a sweep to each worker once. Unlike scattered data, it also reaches a replacement."""

    def __init__(self, sweep: Sweep) -> None:
        self._packed = pickle.dumps(sweep)  # so that the scheduler never has to unpack it

    def setup(self, worker: Worker) -> None:
        self.sweep: Sweep = pickle.loads(self._packed)
        unpickled.clear()  # the plugin holds the sweep, and lets it go when the sweep ends


def _run(name: str, batch: Sequence[Scenario], is_first: bool) -> list[Outcome]:
    return get_worker().plugins[name].sweep.run(batch, is_first)


def _submit(client: Client, name: str, batch: Sequence[Scenario], is_first: bool) -> Future:
    # Inside a partial, Dask does not search the scenarios for keys and tasks of its own.
    key = f"gnep-{uuid.uuid4().hex}"
    return client.submit(partial(_run, name, batch, is_first), key=key)


@contextmanager
def submitting(client: Client, sweep: Sweep) -> Iterator[Callable[..., Future]]:
    """A function that submits a batch, while the workers hold the sweep."""
    name = f"gnep-sweep-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_Holder(sweep), name=name)
        yield partial(_submit, client, name)
    finally:
        with suppress(ValueError, KeyError, OSError):  # never registered, or a worker has just died
            client.unregister_worker_plugin(name)
