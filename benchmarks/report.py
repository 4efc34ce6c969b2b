"""The table and the plot of a run."""

import statistics
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """One measurement beside its peer's, with the highest ratio allowed."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float
    unit: str = "s"
    group: str = ""

    @property
    def ratio(self) -> float:
        """Ours over the peer's."""
        return self.ours / self.theirs

    @property
    def is_met(self) -> bool:
        """Whether the ratio is within the target."""
        return self.ratio <= self.target


def grouped(rows: list[Row]) -> dict[str, list[Row]]:
    """The rows that share a line of the table."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.group or row.work, []).append(row)
    return groups


def table(rows: list[Row]) -> str:
    """Markdown, with the worst case of each group."""
    lines = [["Work", "Peer", "Ours", "Peer's", "Ratio", "Mean"], ["---"] * 6]
    for name, group in grouped(rows).items():
        worst, mean = max(group, key=lambda row: row.ratio), ""
        if worst.group:
            name += f"; worst of {len(group)}: {worst.work}"
            mean = f"{statistics.geometric_mean(row.ratio for row in group):.2f}"
        figures = [f"{value:.4g} {worst.unit}" for value in (worst.ours, worst.theirs)]
        lines.append([name, worst.peer, *figures, f"**{worst.ratio:.2f}**", mean])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plot(path: Path, rows: list[Row]) -> None:
    """Each ratio as a dot."""
    groups = grouped(rows)
    figure = Figure(figsize=(9, 0.28 * len(groups) + 1), layout="constrained")
    axes, places = figure.subplots(), -np.arange(len(groups))
    for place, group in zip(places, groups.values(), strict=True):
        axes.scatter([row.ratio for row in group], [place] * len(group), c="tab:blue", alpha=0.7)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_yticks(places, list(groups))
    axes.set(xscale="log", xlabel="Our time or memory, divided by the peer's")
    ticks = [0.05, 0.1, 0.2, 0.5, 1, 2, 5]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)
