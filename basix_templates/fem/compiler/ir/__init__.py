"""Turns an integrand into scalar expressions, and finds the operators on its arguments."""
