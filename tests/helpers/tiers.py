"""Splits the cases of a parametrised test between the quick and the slow tier."""

import pytest


def slow_except(cases, *quick):
    """The cases for `pytest.mark.parametrize`, all marked as slow but for the given ones."""
    cases = list(cases)
    if unknown := [case for case in quick if case not in cases]:
        raise ValueError(f"{unknown} are not among the cases {cases}.")

    def slow(case):
        values = case if isinstance(case, tuple) else (case,)
        return pytest.param(*values, marks=pytest.mark.slow)

    return [case if case in quick else slow(case) for case in cases]
