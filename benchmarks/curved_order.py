"""Hu-Zhang's order in the stress on a disc whose boundary cells alone are curved.

Run: python benchmarks/curved_order.py
"""

import sys
from pathlib import Path

import numpy as np

# The tests make the same measurement on coarser meshes.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from helpers.curved_order import stress_error

if __name__ == "__main__":
    for p, sizes in [(3, (8, 16, 32, 64)), (4, (4, 8, 16, 32))]:
        for has_traction in (False, True):
            for extra in (0, 1):
                errors = np.array([stress_error(n, p, extra, has_traction) for n in sizes])
                print(
                    f"p = {p} + {extra}, {'traction' if has_traction else 'displacement'}: error "
                    f"{errors[-1]:.2e} on {6 * sizes[-1] ** 2} cells, orders",
                    *np.log2(errors[:-1] / errors[1:]).round(2),
                    flush=True,
                )
