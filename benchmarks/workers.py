"""Runs the two sides of a comparison in processes of their own, turn by turn."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent


class Worker:
    """A process that sets cases up and times them, on one thread unless the case asks for more."""

    def __init__(self, side: str, ranks: int = 1) -> None:
        launcher = [Path(sys.executable).with_name("mpirun"), "-n", str(ranks)] * (ranks > 1)
        self._process = subprocess.Popen(
            [*launcher, sys.executable, HERE / f"{side}_worker.py"],
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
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


def alternate(workers: list[Worker], rounds: int) -> list[dict[str, float]]:
    """Each side's least time over some turns, with its answer and its peak memory."""
    runs = [[worker.ask() for worker in workers] for _ in range(rounds)]
    return [
        {**side[-1], "seconds": min(run["seconds"] for run in side)}
        for side in zip(*runs, strict=True)
    ]
