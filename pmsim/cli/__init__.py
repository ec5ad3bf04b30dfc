"""The `pmsim` command, and how its process ends."""

import gc
import io
import os
import signal
import sys
import traceback
from typing import NoReturn

from pmsim.cli.statuses import CLOSED_PIPE, FAILED, INTERRUPTED, TERMINATED


def _end_without_output(status: int) -> NoReturn:
    # What is still buffered would fail once more as Python ends, and change the status.
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    sys.exit(status)


class _Terminated(BaseException):
    """SIGTERM has come. This is not a SystemExit, which would be blamed on a running story."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


def _began_with_ctrl_c(error: BaseException | None) -> bool:
    """A compiled module that is interrupted while it loads raises an ImportError in its place."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _run() -> None:
    from pmsim.cli.commands import app

    gc.freeze()  # or each full collection, and the end of the process, would go through the imports
    try:
        app(prog_name="pmsim")
    except SystemExit as end:
        if isinstance(end.__context__, BrokenPipeError):
            raise end.__context__ from None
        if sys.stdout:
            sys.stdout.flush()
        raise
    finally:
        gc.freeze()  # the same goes for Numba's, if a story was compiled


def main() -> None:
    """Run the command that the process was given."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console has θ
    # Unwinding stops the workers and removes half-written files.
    signal.signal(signal.SIGTERM, _terminate)
    try:
        _run()
    except _Terminated:
        sys.exit(TERMINATED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        _end_without_output(CLOSED_PIPE)
    except OSError as error:
        try:
            print(f"Error: {error}", file=sys.stderr, flush=True)
        finally:
            _end_without_output(FAILED)
    except Exception as error:
        if _began_with_ctrl_c(error):
            sys.exit(INTERRUPTED)
        traceback.print_exc()
        sys.exit(FAILED)
