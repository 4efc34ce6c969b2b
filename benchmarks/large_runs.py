"""The iterative elasticity solver beside MUMPS, each in a process of its own.

MUMPS needs 23 GB and ten minutes for N = 16. Run: python benchmarks/large_runs.py 8 12 16
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

DEMO = Path(__file__).resolve().parents[1] / "demos" / "large_elasticity.py"


def measure(n: int, nu: float, solver: str) -> dict[str, float]:
    """The demo's results."""
    command = [sys.executable, DEMO, f"--n={n}", f"--nu={nu}", f"--solver={solver}", "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="+", metavar="N")
    print("| Cells | Unknowns | Iterations | Time | Memory | MUMPS | Time ratio | Memory ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for n in parser.parse_args().sizes:
        # The direct solver's cost does not depend on Poisson's ratio.
        peer = measure(n, 0.3, "direct")
        usual, hardest = (measure(n, nu, "iterative") for nu in (0.3, 0.4999))
        seconds, megabytes = (max(usual[key], hardest[key]) for key in ("seconds", "megabytes"))
        print(
            f"| {peer['cells']:,} | {peer['dofs']:,} "
            f"| {usual['iterations']}, {hardest['iterations']} "
            f"| {seconds:.0f} s | {megabytes / 1000:.1f} GB "
            f"| {peer['seconds']:.0f} s, {peer['megabytes'] / 1000:.1f} GB "
            f"| **{seconds / peer['seconds']:.2f}** | **{megabytes / peer['megabytes']:.2f}** |",
            flush=True,
        )
