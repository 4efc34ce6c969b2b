"""Raises a load step by step, and halves a step that fails."""

import numbers
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from ...errors import SolveError


def check_steps(start: float, end: float, steps: int, halvings: int) -> None:
    """Refuse arguments of `solve_in_steps` that make no path."""
    for name, count, least in [("steps", steps, 1), ("halvings", halvings, 0)]:
        if not isinstance(count, numbers.Integral) or int(count) < least:
            raise ValueError(f"{name} must be an integer from {least} upwards, not {count!r}.")
    for name, value in [("start", start), ("end", end)]:
        if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
            raise ValueError(f"The load's {name} must be a finite real number, not {value!r}.")


def converged_loads(
    solve: Callable[[float, bool], int],
    start: float,
    end: float,
    steps: int,
    halvings: int,
    report: Callable[[str], None],
) -> Iterator[float]:
    """Each load that is reached. Those of the equal steps are always among them.

    Args:
        solve: Solves for a load, or raises `SolveError` and leaves the solution as it was. It is
            told whether this is the last try, and returns its number of iterations.
        start: The load of the present solution.
        end: The last load.
        steps: Into how many equal steps the way is divided.
        halvings: How often one of those may be halved.
        report: Takes a line of progress.
    """

    def load_at(share: Fraction) -> float:
        return float((1 - share) * Fraction(start) + share * Fraction(end))

    longest = Fraction(1, steps if start != end else 1)
    shortest = longest / 2**halvings if start != end else longest
    done, step = Fraction(0), longest
    while done < 1:
        load = load_at(done + step)
        try:
            count = solve(load, step == shortest)
        except SolveError as error:
            if step == shortest:
                raise SolveError(
                    f"The load stays at {load_at(done):.6g}, and u is the solution there, since "
                    f"even the step to {load:.6g} fails. If that is a limit load, follow_path can "
                    f"pass it. {error}"
                ) from None
            step /= 2
            report(f"load {load:.6g}: no convergence, so the step is halved")
            continue
        done += step
        noun = "iteration" if count == 1 else "iterations"
        report(f"load {load:.6g} ({float(done):.0%}): {count} {noun}")
        yield load
        if step < longest and done % (2 * step) == 0:
            step *= 2
