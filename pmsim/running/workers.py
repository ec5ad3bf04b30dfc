"""Runs tasks through joblib, in order, and runs them again if a worker is lost."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from typing import Any, TypedDict

from analytic.model import InputError
from analytic.model.checks import number
from pmsim.errors import RunError
from pmsim.running import pool
from pmsim.running.resume import Folder
from pmsim.running.seeds import pick_seed

#: Work that is expected to take less than this many seconds starts no workers.
WORTHWHILE = 1.5
#: Nor is work of under this many sent to them, since joblib takes about as long to hand it over.
BRIEF = 0.02
#: How often a task may lose its worker before the task itself is blamed.
TRIES = 3
#: A task is its name in a resume folder, then its arguments.
Task = tuple[str, tuple[Any, ...]]


class Execution(TypedDict, total=False):
    """Where a run's work is done. None of it changes the result."""

    #: How many workers. By default all cores, or what `joblib.parallel_config` says.
    jobs: int | None
    #: The address of a Dask scheduler.
    scheduler: str | None
    #: A folder in which finished work is saved, and from which it is taken up again.
    resume: str | PathLike[str] | None
    #: Called with the share of the current stage that is done.
    progress: Callable[[float], None] | None


class Workers:
    """Where a run's tasks are done, and the folder in which they are saved, if there is one."""

    def __init__(
        self,
        jobs: int | None = 1,
        folder: Folder | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self.jobs, self.folder, self.progress = jobs, folder, progress
        #: A guess at all the work so far. A run of many short stages is worth workers too.
        self.seconds, self.worthwhile = 0.0, False
        self._starting: Iterator[Any] = iter(())
        self._are_up = False

    def start(self, prepare: Callable[[], None]) -> None:
        """Have local workers start and call `prepare`, while this process prepares a long job."""
        if self.jobs != 1 and pool.is_local() and (count := pool.size(self.jobs)) > 1:
            self._starting = pool.send(prepare, [()] * count, self.jobs)
            self.worthwhile = self._are_up = True

    def await_start(self) -> None:
        """Let `start` finish. To break it off, joblib would kill the workers and warn of it."""
        with suppress(BrokenExecutor):  # the next task gets new ones
            list(self._starting)

    def _computed(
        self, function: Callable[..., Any], tasks: Sequence[Task], seconds: float
    ) -> Iterator[Any]:
        here = (function(*arguments) for _, arguments in tasks)
        if self.jobs == 1 or not tasks:
            return here
        # Work that is done only hints at more to come, so it counts for half.
        self.worthwhile = self.worthwhile or self.seconds / 2 + seconds >= WORTHWHILE
        self.seconds += seconds
        # A long task goes even alone to workers that are up, since they have loaded what it needs.
        is_for_here = len(tasks) == 1 and not (self._are_up and seconds >= WORTHWHILE)
        if pool.is_local() and (is_for_here or seconds < BRIEF or not self.worthwhile):
            return here
        self.await_start()
        self._are_up = True
        return pool.send(function, (arguments for _, arguments in tasks), self.jobs)

    def _retried(
        self, function: Callable[..., Any], tasks: Sequence[Task], seconds: float
    ) -> Iterator[Any]:
        done = losses = 0
        while done < len(tasks):
            results: Any = iter(())
            try:
                results = self._computed(function, tasks[done:], seconds)
                for result in results:
                    done, losses = done + 1, 0
                    yield result
            except BrokenExecutor as error:
                losses += 1
                if losses == TRIES:
                    raise RunError(
                        f"A worker died {TRIES} times running at {tasks[done][0]}. It may be out "
                        "of memory, or a function of yours may crash it. Try one job."
                    ) from error
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib warns of unused results
                    getattr(results, "close", int)()

    def map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[Task],
        seconds: float,
        shape: Any = object,
    ) -> Iterator[Any]:
        """The result of each task, as JSON data of this shape. `seconds` is their total time."""
        folder = self.folder
        if folder:
            tasks = [(folder.prefix + name, arguments) for name, arguments in tasks]
        saved = {name for name, _ in tasks if folder and folder.has(name)}
        missing = [task for task in tasks if task[0] not in saved]
        results = self._retried(function, missing, seconds * len(missing) / max(len(tasks), 1))
        for count, (name, _) in enumerate(tasks, 1):
            result = folder.read(name, shape) if folder and name in saved else next(results)
            if folder and name not in saved:
                folder.write(name, result)
            if self.progress:
                self.progress(count / len(tasks))
            yield result
        next(results, None)  # lets joblib finish, so that it keeps its workers for the next stage


@contextmanager
def workers_for(
    run: dict[str, Any],
    seed: int | None,
    execution: Execution,
    open_folder: Callable[..., Folder] = Folder,
) -> Iterator[tuple[Workers, int]]:
    """The workers and the seed for a run. `run` is all else that its result depends on."""
    if extra := set(execution) - set(Execution.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(extra)!r}")
    jobs, address, path = execution.get("jobs"), execution.get("scheduler"), execution.get("resume")
    if jobs is not None and number("jobs", jobs, -1, 100_000, whole=True) == 0:
        raise InputError("jobs must be 1 or more, or -1 for all cores.")
    chosen = pick_seed(seed)
    with ExitStack() as stack:
        if address is not None:
            try:
                from pmsim.running.cluster import connected
            except ImportError:
                raise InputError('A scheduler needs Dask: pip install ".[dask]"') from None
            stack.enter_context(connected(address))
            jobs = -1
        folder = None if path is None else open_folder(path, run, chosen, seed is None)
        workers = Workers(jobs, folder, execution.get("progress"))
        stack.callback(workers.await_start)
        yield workers, folder.seed if folder else chosen
