"""Brings the shown output, the pictures and the notebook up to date with the examples.

It takes the pages to refresh, or else does them all. A report's picture needs Chromium.
"""

import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import examples
import jupytext
import matplotlib

CHROMIUM = "--headless --disable-gpu --disable-background-networking --hide-scrollbars"


def photograph(report: Path, picture: Path) -> None:
    """Save the first screen of a page."""
    options = [*CHROMIUM.split(), "--window-size=1000,900", f"--screenshot={picture}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--no-sandbox")  # it does not start as root otherwise
    page = report.resolve().as_uri()
    subprocess.run(["chromium", *options, page], check=True, capture_output=True, timeout=60)


def refresh(page: Path) -> None:
    """Run one page in an empty folder, and keep what it gave."""
    with TemporaryDirectory() as folder, chdir(folder):
        text = examples.run(page.read_text("utf-8"))
        page.write_text(text, encoding="utf-8")
        for name in examples.PICTURE.findall(text):
            source, picture = examples.source_of(name), examples.DOCS / "pictures" / f"{name}.png"
            if source.suffix == ".html":
                photograph(source, picture)
            else:
                shutil.copy(source, picture)


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or examples.PAGES:
        refresh(page)
    jupytext.write(examples.notebook(), examples.NOTEBOOK)
