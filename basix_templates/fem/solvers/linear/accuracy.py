"""Tests a factorisation on problems with known answers.

The right-hand sides come from the form itself, so the test also covers the condensation, the guess
of symmetry and the shift of redundant multipliers. The first answer is random in the equilibrated
scales. If its error is not negligible, two more answers are solved for, with refinement:

- That error, which is the kind of solution that the factors are worst at.
- Random numbers of that error's mean size in each field, since solutions do not follow the scales
  into a stiff part.
"""

from collections.abc import Callable
from dataclasses import dataclass

from petsc4py import PETSc

import numpy as np

from ...._typing import Array
from ...assembly.numbering import field_names
from ...assembly.petsc_tools import EPSILON
from ...collective import largest, on_any_rank
from .constraints import ConstrainedSystem

# An error that is not worth a second solve: about 1e-9.
NEGLIGIBLE_ERROR = EPSILON ** (4 / 7)
# The largest error with which factors pass. It leaves three digits.
TOLERATED_ERROR = EPSILON**0.2
# Refinement has stalled once a step does not reduce the error by this factor.
CONTRACTION = 0.5
# A factorisation that needs more steps is better replaced.
_MOST_STEPS = 12
# A `rounding_error` from this size on is that of a null vector. Refinement may converge all the
# same, to a solution of the rounded equations.
_NULL_VECTOR = 0.1

# Solves with the factors, for the rows of an array.
Inverse = Callable[[Array], Array]


@dataclass(frozen=True)
class Accuracy:
    """The result of a test.

    Attributes:
        error: The relative error after refinement, or the `rounding_error` if that is larger.
        steps: The steps of refinement that a solve needs.
        has_passed: Whether refinement has reached the tolerated error.
        is_singular: If not, whether the form is to blame, so that no other factors would do better.
        field: Names the field with the largest error.
    """

    error: float
    steps: int = 0
    has_passed: bool = True
    is_singular: bool = False
    field: str = ""


def measure_accuracy(
    system: ConstrainedSystem, inverse: Inverse, rhs: Array
) -> tuple[Accuracy, Array]:
    """Test the factors, and solve for some right-hand sides in the same blocks. Collective."""
    random = np.random.default_rng(system.comm.rank).uniform(-1, 1, rhs.shape[1])
    answer = _with_ghosts(system, system.scales * random)
    states = inverse(np.vstack([system.times(answer[None]), rhs]))
    error = answer - states[0]
    if (size := system.size_of(error)) <= NEGLIGIBLE_ERROR:
        return Accuracy(size), states[1:]
    # With a trace of the first answer, no field is exactly zero.
    hardest = np.where(system.is_redundant, 0, error + EPSILON * answer) / size
    uniform = _with_ghosts(system, system.field_means(hardest) * random)
    return _refined_accuracy(system, inverse, np.array([hardest, uniform]), rhs, states[1:])


def scrambled(system: ConstrainedSystem, state: Array) -> Array:
    """With random signs, so that its product shows the size of the terms in each equation."""
    signs = np.random.default_rng(system.comm.rank).choice([-1, 1], len(state))
    return _with_ghosts(system, np.where(system.is_redundant, 0, signs * state))


def rounding_error(system: ConstrainedSystem, state: Array, forces: Array, terms: Array) -> float:
    """The share of a state's energy a(x, x) that rounding the form's entries can change.

    It does not depend on the units or on the solver, and is about one for a null vector.

    Args:
        system: The system.
        state: The state.
        forces: Its product with the system.
        terms: That of the `scrambled` state.
    """
    all_terms = system.comm.allreduce(np.abs(state) @ np.abs(terms))
    if not all_terms:
        return 1.0 if on_any_rank(state, system.comm) else 0.0
    energy = abs(system.comm.allreduce(np.vdot(state, forces))) / all_terms
    # The sum averages round-off out. But an indefinite form has no energy on some other states too.
    count = system.comm.allreduce(len(state))
    mean_force = system.force_size(forces) / system.force_size(terms) / count
    return float(EPSILON / max(energy, mean_force, EPSILON))


def _refined_accuracy(
    system: ConstrainedSystem, inverse: Inverse, answers: Array, rhs: Array, solutions: Array
) -> tuple[Accuracy, Array]:
    """Each solve for the answers is also a step of refinement for the solutions."""
    numbering, hardest, count = system.assembly.numbering, answers[0], len(answers)
    products = system.times(np.vstack([answers, solutions, scrambled(system, hardest)]))
    least_error = rounding_error(system, hardest, products[0], products[-1])
    names = field_names(numbering.spaces)
    largest_field = names[np.argmax([system.size_of(hardest, f) for f in numbering.fields])]
    singular = Accuracy(least_error, has_passed=False, is_singular=True, field=largest_field)
    if least_error >= _NULL_VECTOR:
        return singular, solutions

    all_rhs = np.vstack([products[:count], rhs])
    states = inverse(np.vstack([products[:count], rhs - products[count:-1]]))
    states[count:] += solutions
    steps, previous = 1, np.inf
    while True:
        pairs = zip(answers, states[:count], strict=True)
        errors = np.max([_field_errors(system, *pair) for pair in pairs], axis=0)
        error = float(errors.max())
        if not error < CONTRACTION * previous:
            error, steps = max(error, previous), max(steps - 1, 1)
            break
        if error <= NEGLIGIBLE_ERROR or steps == _MOST_STEPS:
            break
        states += inverse(all_rhs - system.times(states))
        steps, previous = steps + 1, error
    has_passed = error <= TOLERATED_ERROR
    if not has_passed and least_error > TOLERATED_ERROR:
        return singular, solutions
    accuracy = Accuracy(max(error, least_error), steps, has_passed, field=names[errors.argmax()])
    return accuracy, states[count:]


def _field_errors(system: ConstrainedSystem, answer: Array, found: Array) -> Array:
    """Each against its own field, and unscaled, so that no stiff part hides behind its scales."""
    error = np.where(system.is_redundant, 0, answer - found)
    fields = system.assembly.numbering.fields
    errors, sizes = np.array(
        [[largest(v[f], system.comm) for f in fields] for v in (error, answer)]
    )
    return np.divide(errors, sizes, out=np.zeros_like(errors), where=sizes > 0)


def _with_ghosts(system: ConstrainedSystem, values: Array) -> Array:
    state = values.astype(PETSc.ScalarType)
    system.assembly.numbering.update_ghosts(state)
    return state
