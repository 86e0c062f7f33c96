"""Where trials run: on this machine's cores, or on a Dask cluster."""

import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

from geotraffic.equilibrium.threads import in_parallel
from geotraffic.model.errors import InputError

_Shared = TypeVar("_Shared")
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 120

_unpacked: dict[str, Any] = {}  # on a worker: what it was last sent, by its name
_UNPACKING = threading.Lock()


class Workers:
    """Runs jobs in threads on this machine."""

    def map(
        self, work: Callable[[_Shared, _Job], _Result], shared: _Shared, jobs: Sequence[_Job]
    ) -> list[_Result]:
        """`work(shared, job)` for each job, in order. It must depend on nothing else."""
        return in_parallel(lambda job: work(shared, job), jobs)


class _Cluster(Workers):
    """A Dask cluster. What the jobs share goes to each worker once."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._shared: object = None
        self._sent: tuple[str, Any] = ("", None)

    def map(
        self, work: Callable[[_Shared, _Job], _Result], shared: _Shared, jobs: Sequence[_Job]
    ) -> list[_Result]:
        """`work(shared, job)` for each job, on the cluster. It tries again if workers are lost."""
        try:
            return self._run(work, shared, jobs)
        except CancelledError:  # every worker that held it has gone
            self._shared = None
            return self._run(work, shared, jobs)

    def _run(
        self, work: Callable[[_Shared, _Job], _Result], shared: _Shared, jobs: Sequence[_Job]
    ) -> list[_Result]:
        if shared is not self._shared:
            self._client.wait_for_workers(1, _FIRST_WORKER_SECONDS)
            parcel = self._client.scatter(pickle.dumps(shared), broadcast=True, hash=False)
            self._shared, self._sent = shared, (uuid.uuid4().hex, parcel)
        futures = [
            self._client.submit(_on_worker, _Sealed(work, job), *self._sent, pure=False)
            for job in jobs
        ]
        results: list[_Result] = self._client.gather(futures)
        return results


class _Sealed:
    """A call that Dask passes on whole. It would take a tuple apart."""

    def __init__(self, work: Callable[[Any, Any], Any], job: Any) -> None:
        self.work, self.job = work, job


def _on_worker(call: _Sealed, name: str, parcel: bytes) -> Any:
    with _UNPACKING:
        if name not in _unpacked:
            _unpacked.clear()
            _unpacked[name] = pickle.loads(parcel)
        shared = _unpacked[name]
    return call.work(shared, call.job)


@contextmanager
def workers_at(scheduler: str | None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, or with no address, this machine's cores."""
    if scheduler is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; run `pip install "dask[distributed]"`') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"the scheduler {scheduler!r} cannot be reached ({error}); check its address"
        ) from None
    with client:
        try:
            yield _Cluster(client)
        except TimeoutError:
            raise InputError(
                f"the scheduler {scheduler!r} has no workers; start some, and resume"
            ) from None
