"""Boundary conditions on a family's own trace."""
