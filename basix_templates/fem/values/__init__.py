"""Interpolation, evaluation, and the wrapped stock calls."""
