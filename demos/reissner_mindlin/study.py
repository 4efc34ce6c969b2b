"""The command line that the paper's two examples share: every method on every mesh."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from runtime import on_root, say

import numpy as np
from figures import Panel, draw_fields, draw_peaks, panel
from methods import METHODS, Solution, chosen_methods, solve
from model import Plate
from plate_data import PlateData, distribute
from plate_mesh import PlateMesh, read_mesh

from basix_templates.fem import write_vtu

MESHES = Path(__file__).resolve().parents[2] / "meshes"


@dataclass(frozen=True)
class Study:
    """One of the paper's examples.

    Attributes:
        name: Starts the names of its files.
        meshes: The meshes that it runs on by default.
        describe: Gives the plate on a mesh.
        label: Names the moment that it watches.
        watched: Takes moments (..., 2, 2) to that scalar.
        limit: The converged peak, if it is finite.
    """

    name: str
    meshes: list[Path]
    describe: Callable[[PlateMesh], PlateData]
    label: str
    watched: Callable[[np.ndarray], np.ndarray]
    limit: float | None = None

    def build(self, path: Path) -> Plate:
        """The plate on the mesh in a file."""
        return distribute(on_root(lambda: self.describe(read_mesh(path))))

    def summary(self, solution: Solution) -> dict:
        """The numbers of one run."""
        return {
            "cells": solution.cells,
            "dofs": solution.dofs,
            "connected_dofs": solution.connected_dofs,
            "max_moment": abs(solution.peak(self.watched(solution.sample(solution.moment)))[0]),
            "deflection_integral": solution.deflection_integral(),
            "seconds": solution.seconds,
        }

    def main(self) -> None:
        """Run what the command line asks for."""
        parser = argparse.ArgumentParser(description=f"The paper's {self.name} example.")
        parser.add_argument("--method", choices=[*METHODS, "all"], default="all")
        parser.add_argument("--mesh", type=Path, metavar="FILE", help="default: the shipped series")
        parser.add_argument("--degree", type=int, default=3)
        parser.add_argument("--json", action="store_true", help="print a line per run; no files")
        parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
        options = parser.parse_args()
        methods = chosen_methods(options.method, options.degree)
        if not options.json:
            on_root(lambda: options.output.mkdir(parents=True, exist_ok=True))
        runs: dict[str, list[dict]] = {method: [] for method in methods}
        moments: list[list[Panel]] = []
        for path in [options.mesh] if options.mesh else self.meshes:
            plate, deflections = self.build(path), []
            if not moments and not options.json:
                titles = ("cells", "DOFs", "connected", f"peak {self.label}", "integral of w")
                say("{:14}{:>7}{:>9}{:>11}{:>13}{:>15}{:>9}".format("method", *titles, "seconds"))
            moments.append([])
            for method in methods:
                solution = solve(plate, method, options.degree)
                runs[method].append(row := self.summary(solution))
                if options.json:
                    say(json.dumps({"method": method, **row}))
                    continue
                say("{:14}{:7}{:9}{:11}{:13.4f}{:15.7f}{:9.2f}".format(method, *row.values()))
                fields = {"w": solution.deflection, "M": solution.moment}
                write_vtu(options.output / f"{path.stem}_{method}.vtu", fields)
                title = f"{method}, {solution.cells} cells"
                values = self.watched(solution.sample(solution.moment))
                moments[-1].append(panel(solution, f"{self.label}: {title}", values))
                deflections.append(
                    panel(solution, f"w: {title}", solution.sample(solution.deflection))
                )
        if not options.json:
            stem = options.output / self.name
            on_root(lambda: draw_fields(Path(f"{stem}_moments.png"), moments))
            on_root(lambda: draw_fields(Path(f"{stem}_deflection.png"), [deflections]))
            on_root(lambda: draw_peaks(Path(f"{stem}_peaks.png"), runs, self.label, self.limit))
            say(f"\nPictures and ParaView files are in {options.output}")
