"""From a compiled bilinear form to a PETSc matrix, plain or condensed."""
