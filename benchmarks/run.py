"""Measures every speed target beside its peer, and writes a table, a plot and all figures.

The two sides take turns, and the figure is the ratio of their least times. Run: make bench
"""

import argparse
import dataclasses
import json
from pathlib import Path

from comparisons import comparisons, geometric_mean
from report import Row, plot, table


def write(folder: Path, rows: list[Row]) -> None:
    """Save the results so far."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = geometric_mean(rows) + rows
    figures = [dataclasses.asdict(row) for row in rows]
    (folder / "performance.json").write_text(json.dumps(figures, indent=1), encoding="utf-8")
    (folder / "performance.md").write_text(table(rows), encoding="utf-8")
    plot(folder / "performance.png", rows)


def main() -> None:
    """Run the comparisons that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name contains this text")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    options = parser.parse_args()
    chosen = [compare for name, compare in comparisons().items() if options.only in name]
    if not chosen:
        parser.error(f"no row's name contains {options.only!r}: {list(comparisons())}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    rows = []
    for compare in chosen:
        for row in compare(options.rounds):
            print(f"{row.ratio:5.2f}", row.group, row.work, sep="  ", flush=True)
            rows.append(row)
        write(options.output, rows)
    rows = geometric_mean(rows) + rows
    print(table(rows))
    for row in rows:
        if not row.is_met:
            print(f"Over its target of {row.target:.2g}: {row.ratio:.2f}", row.group, row.work)


if __name__ == "__main__":
    main()
