"""Runs the two sides of a comparison in processes of their own, turn by turn."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# NGSolve's compiler lies beside Python.
ONE_THREAD["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


class Worker:
    """A process that sets cases up and times them, on one thread unless the case asks for more."""

    def __init__(self, side: str, ranks: int = 1, **environment: str) -> None:
        launcher = [Path(sys.executable).with_name("mpirun"), "-n", str(ranks)] if ranks > 1 else []
        self._process = subprocess.Popen(
            [*launcher, sys.executable, HERE / f"{side}_worker.py"],
            env=ONE_THREAD | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def ask(self, *request: Any) -> dict[str, float]:
        """Set a case up; or with no arguments, run it once."""
        print(json.dumps(request or None), file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("reply "):
                return json.loads(line.removeprefix("reply "))
        raise RuntimeError(f"The worker ended during {request or 'a run'}.")


def alternate(workers: list[Worker], rounds: int, least_seconds: float = 0.8) -> list[dict]:
    """Each side's least time over some turns, with its answer and its peak memory.

    Quick work gets more turns, until they have taken `least_seconds`.
    """
    runs, start = [], time.perf_counter()
    while len(runs) < rounds or time.perf_counter() - start < least_seconds:
        runs.append([worker.ask() for worker in workers])
    return [
        {**side[-1], "seconds": min(run["seconds"] for run in side)}
        for side in zip(*runs, strict=True)
    ]


def single_case(case: str, arguments: list[Any]) -> dict[str, float]:
    """The numbers of one case of `with_dolfinx.py`."""
    command = [sys.executable, HERE / "with_dolfinx.py", case, json.dumps(arguments)]
    output = subprocess.run(command, env=ONE_THREAD, stdout=subprocess.PIPE, check=True)
    return json.loads(output.stdout.splitlines()[-1])
