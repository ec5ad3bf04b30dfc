"""The `pmsim` command."""

import io
import sys
import traceback


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console has θ
    try:
        from pmsim.cli.commands import app

        app(prog_name="pmsim")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:  # Python's own status for this is 1, which here means "disagrees"
        traceback.print_exc()
        sys.exit(4)
