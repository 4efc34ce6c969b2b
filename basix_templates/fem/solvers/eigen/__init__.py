"""Eigenvalues, on SLEPc."""
