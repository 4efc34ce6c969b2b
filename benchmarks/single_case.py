"""Times one case that the command line names, and prints its numbers as JSON."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from cases import cube_mesh, peak_megabytes, plate_mesh


def compliance_mesh(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The mesh for the compliance matrices."""
    return plate_mesh(0) if dim == 2 else cube_mesh(4)


def median_seconds(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median time of some runs after an untimed one, and the last result."""
    times, result = [], work()
    for _ in range(repeats):
        del result
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def report(cases: dict[str, Any], speaks: bool = True) -> None:
    """Run the case whose name and list of arguments are on the command line."""
    result = cases[sys.argv[1]](*json.loads(sys.argv[2]))
    if speaks:
        print(json.dumps({**result, "megabytes": peak_megabytes()}))
