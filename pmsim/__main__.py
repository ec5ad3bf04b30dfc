"""Runs the command line as `python -m pmsim`."""

from pmsim.cli import main

if __name__ == "__main__":
    main()
