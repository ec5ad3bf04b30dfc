"""Hands calls to joblib, and sets up the worker processes that it starts on this machine.

joblib is imported where it is used, since a short run never needs it.
"""

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from pmsim.running.parcels import packed, unpack_and_call


def _end_with(parent: int) -> None:
    """Wait until this process is an orphan, and end it. A parent that is killed can't do that."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _prepare(parent: int, initializer: Callable[..., Any] | None, arguments: Any) -> None:
    """Set up a worker process, and then run the caller's own initializer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process alone answers Ctrl-C
    if os.name == "posix":  # on Windows a launcher stands between the two
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    gc.freeze()  # or each full collection, and the worker's end, would go through all the imports
    atexit.register(gc.freeze)  # the same goes for later imports, such as Numba
    if initializer:
        initializer(*arguments)


@contextmanager
def _deaf() -> Iterator[None]:
    """Holds Ctrl-C back. A worker that starts meanwhile never hears it, even before `_prepare`."""
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as lokys_tracker

    for tracker in (resource_tracker, lokys_tracker):
        tracker.ensure_running()  # the first worker would start it, and that lets Ctrl-C in
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def is_local() -> bool:
    """Whether joblib's present backend starts processes on this machine."""
    from joblib import parallel

    backend, _ = parallel.get_active_backend()
    return isinstance(backend, parallel.LokyBackend | parallel.MultiprocessingBackend)


def _asked(jobs: int | None) -> int:
    """The jobs that were asked for: here, or through `joblib.parallel_config`; else all cores."""
    from joblib import parallel

    _, configured = parallel.get_active_backend()
    return jobs or configured or -1


def size(jobs: int | None) -> int:
    """How many workers there are for this number of jobs."""
    import joblib

    return int(joblib.effective_n_jobs(_asked(jobs)))


def send(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], jobs: int | None
) -> Iterator[Any]:
    """Set the workers going on these calls, and give the results in order."""
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    options: dict[str, Any] = {"n_jobs": _asked(jobs), "batch_size": 1}
    if local := is_local():
        theirs = backend.backend_kwargs
        options["initializer"] = _prepare
        options["initargs"] = os.getpid(), theirs.get("initializer"), theirs.get("initargs", ())
    if isinstance(backend, joblib.parallel.MultiprocessingBackend):
        # Its pool waits for ever on a worker that has died. Loky's gives the same bits.
        options["backend"] = backend = joblib.parallel.LokyBackend(nesting_level=0)
    if backend.supports_return_generator:
        options["return_as"] = "generator"
    if getattr(backend, "supports_sharedmem", False):
        delayed = (joblib.delayed(function)(*arguments) for arguments in calls)
    else:
        parcels = (packed(function, arguments) for arguments in calls)
        delayed = (joblib.delayed(unpack_and_call)(parcel) for parcel in parcels)
    with _deaf() if local and os.name == "posix" else nullcontext():
        results: Iterator[Any] = iter(joblib.Parallel(**options)(delayed))
    return results
