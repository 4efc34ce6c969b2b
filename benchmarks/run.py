"""Measures every speed target beside its peer, and writes a table and a plot.

Each side runs in its own process on one thread. The two sides take turns, and the figure is the
ratio of their medians. Run: make bench
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Side:
    """A case of one of the two workers."""

    worker: str
    case: str
    arguments: tuple[Any, ...]
    ranks: int = 1

    def measure(self) -> dict[str, float]:
        """Run it once."""
        launcher = [Path(sys.executable).with_name("mpirun"), "-n", str(self.ranks)]
        command = [
            sys.executable,
            HERE / f"with_{self.worker}.py",
            self.case,
            json.dumps(self.arguments),
        ]
        output = subprocess.run(
            launcher * (self.ranks > 1) + command,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            check=True,
        )
        return json.loads(output.stdout.splitlines()[-1])


def ours(case: str, *arguments: Any, ranks: int = 1) -> Side:
    """A case in DOLFINx."""
    return Side("dolfinx", case, arguments, ranks)


def ngsolve(case: str, *arguments: Any) -> Side:
    """A case in NGSolve."""
    return Side("ngsolve", case, arguments)


@dataclass(frozen=True)
class Comparison:
    """Two sides, the highest ratio allowed for each quantity, and how near the answers must be."""

    work: str
    peer: str
    sides: tuple[Side, Side]
    targets: dict[str, float]
    tolerance: float | None = 1e-8


PLATE_TARGETS = {"seconds": 1.0, "megabytes": 1.5}
HHJ, PS = ours("compliance", "HHJ", 2, 3, 15), ours("compliance", "PS", 3, 4, 5)
COMPARISONS = [
    *(
        Comparison(
            f"TDNNS plate, {4620 * 4**k:,} cells",
            "NGSolve",
            (ours("plate", "tdnns", k, n), ngsolve("plate", k, n)),
            PLATE_TARGETS,
        )
        for k, n in enumerate([5, 2, 1])
    ),
    # Two discretisations, so their answers are merely close.
    Comparison(
        "Relaxed FFSRM, 18,480 cells",
        "stock FFSRM",
        (ours("plate", "ffsrm-relaxed", 1, 2), ours("stock_ffsrm", 1, 1)),
        {"seconds": 1 / 3},
        1e-4,
    ),
    Comparison("HHJ 3 matrix", "NGSolve", (HHJ, ngsolve("compliance", 2, 3, 15)), {"seconds": 1.0}),
    Comparison(
        "HHJ 3 matrix",
        "Basix's HHJ",
        (HHJ, ours("compliance", "Basix", 2, 3, 15)),
        {"seconds": 1 / 3},
    ),
    Comparison("PS 4 matrix", "NGSolve", (PS, ngsolve("compliance", 3, 4, 5)), {"seconds": 1.0}),
    Comparison(
        "PS 4 matrix",
        "Basix's HHJ",
        (PS, ours("compliance", "Basix", 3, 4, 1)),
        {"seconds": 1 / 20},
    ),
    Comparison(
        "HMS 4 matrix", "our PS 4", (ours("compliance", "HMS", 3, 4, 5), PS), {"seconds": 1.5}
    ),
    *(
        Comparison(
            "HZ 3 matrix, curved rim",
            peer,
            (ours("compliance", "HZ", 2, 3, 15, "rim"), ours("compliance", "HZ", 2, 3, 15, bend)),
            {"seconds": target},
            1e-3,
        )
        for peer, bend, target in [
            ("straight mesh", "", 1.3),
            ("all cells curved", "everywhere", np.inf),
        ]
    ),
    Comparison(
        "Assembly on 2 ranks",
        "1 rank",
        (ours("plate_assembly", 1, 5, ranks=2), ours("plate_assembly", 1, 5)),
        {"seconds": 1 / 1.6},
    ),
    Comparison(
        "Assembly, 16 x the cells",
        "4,620 cells",
        (ours("plate_assembly", 2, 3), ours("plate_assembly", 0, 9)),
        {"seconds": 20, "grown": 20},
        None,
    ),
    *(
        Comparison(
            f"Interpolation, {family} 3 in {dim}D",
            "Basix's HHJ",
            (ours("interpolation", family, dim, 3, 9), ours("interpolation", "Basix", dim, 3, 9)),
            {"seconds": 3.0},
        )
        for family, dim in [("HHJ", 2), ("HZ", 2), ("GLS", 3), ("HMS", 3)]
    ),
    Comparison(
        "First compile, HMS 3, tuned",
        "Basix's HHJ",
        (ours("first_compile", "HMS", True), ours("first_compile", "Basix", False)),
        {"seconds": 5.0},
        None,
    ),
    Comparison(
        "First compile, HMS 3, stock",
        "Basix's HHJ",
        (ours("first_compile", "HMS", False), ours("first_compile", "Basix", False)),
        {"seconds": np.inf},
        None,
    ),
]
UNITS = {
    "seconds": ("time", "s"),
    "megabytes": ("peak memory", "MB"),
    "grown": ("added memory", "MB"),
}


def compare(comparison: Comparison, rounds: int) -> list[tuple[str, str, float, float]]:
    """For each quantity: a label, the table's row, the ratio and its target."""
    runs = [[side.measure() for side in comparison.sides] for _ in range(rounds)]
    if comparison.tolerance is not None:
        for first, second in runs:
            np.testing.assert_allclose(first["answer"], second["answer"], rtol=comparison.tolerance)
    rows = []
    for key, target in comparison.targets.items():
        mine, theirs = (statistics.median(run[i][key] for run in runs) for i in (0, 1))
        spread = [first[key] / second[key] for first, second in runs]
        (name, unit), ratio = UNITS[key], mine / theirs
        cells = [
            f"{comparison.work}: {name}",
            comparison.peer,
            f"{mine:.4g} {unit}",
            f"{theirs:.4g} {unit}",
            f"**{ratio:.3g}** ({min(spread):.3g} to {max(spread):.3g})",
            f"{target:.3g}" if target < np.inf else "",
            "for scale" if target == np.inf else "met" if ratio <= target else "**missed**",
        ]
        rows.append((f"{cells[0]} / {comparison.peer}", f"| {' | '.join(cells)} |", ratio, target))
    return rows


def plot(path: Path, rows: list[tuple[str, str, float, float]]) -> None:
    """Each ratio as a bar, with its target as a mark."""
    labels, _, ratios, targets = zip(*rows, strict=True)
    figure = Figure(figsize=(9, 0.3 * len(rows) + 1), layout="constrained")
    axes, places = figure.subplots(), -np.arange(len(rows))
    colours = np.where(np.less_equal(ratios, targets), "tab:blue", "tab:red")
    axes.barh(places, ratios, color=colours, tick_label=labels, log=True)
    axes.plot(targets, places, "k|", markersize=14, markeredgewidth=2, label="target (at most)")
    axes.set_xlabel("Ours over the peer's")
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=100)


def main() -> None:
    """Run the comparisons that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    options = parser.parse_args()
    chosen = [comparison for comparison in COMPARISONS if options.only in comparison.work]
    if not chosen:
        parser.error(f"no row's name holds {options.only!r}")
    header = (
        "| Work | Peer | Ours | Peer's | Ratio (range) | At most | |\n|---|---|---|---|---|---|---|"
    )
    print(header)
    rows = []
    for comparison in chosen:
        rows += (found := compare(comparison, options.rounds))
        print(*(row[1] for row in found), sep="\n", flush=True)
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "performance.md").write_text(
        "\n".join([header, *(row[1] for row in rows), ""])
    )
    plot(options.output / "performance.png", rows)


if __name__ == "__main__":
    main()
