"""What every study shares: its options, and how it saves a table and a figure."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

SEED = 2009
#: Okabe and Ito's blue, orange, green and vermilion.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00")


class Study:
    def __init__(self, file: str, about: str | None, **arguments: str) -> None:
        """Parse the command line. `arguments` are further positional ones, with their help."""
        parser = argparse.ArgumentParser(description=about)
        for name, text in arguments.items():
            parser.add_argument(name, help=text)
        parser.add_argument("--quick", action="store_true", help="a short form, as the tests run")
        parser.add_argument("--out", type=Path, default=Path(file).parent / "out", help="a folder")
        self.options = parser.parse_args()
        self.name, self.quick = Path(file).stem, bool(self.options.quick)
        self.options.out.mkdir(parents=True, exist_ok=True)
        self.figure = Figure((7.5, 4.5), layout="constrained")

    def finish(self, table: pd.DataFrame, *conclusions: str) -> None:
        stem = self.options.out / self.name
        table.to_csv(stem.with_suffix(".csv"), index=False)
        self.figure.savefig(stem.with_suffix(".png"), dpi=120)
        print(*conclusions, f"Wrote {stem}.csv and {stem}.png", sep="\n")

    def bars(self, values: "pd.Series[Any]", label: str, line: float | None = None) -> Any:
        """The commonest figure: one bar for each row."""
        ax = self.figure.subplots()
        ax.barh([str(name) for name in values.index], values, color=COLOURS[0])
        if line is not None:
            ax.axvline(line, color="black", linestyle=":")
        ax.set_xlabel(label)
        ax.invert_yaxis()
        return ax
