"""Writes kernels in C, and the tables that they read."""
