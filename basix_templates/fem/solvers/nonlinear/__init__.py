"""Newton's method, on PETSc's SNES."""
