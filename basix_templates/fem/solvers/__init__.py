"""Parts that compose into solvers: an assembly, constraints on it, and a KSP for the result."""
