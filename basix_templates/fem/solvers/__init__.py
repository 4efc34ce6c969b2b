"""Linear solvers on the tuned path, with and without static condensation."""
