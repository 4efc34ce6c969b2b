"""Every patch of DOLFINx, FFCx and UFL, and every use of their private names and PETSc's C API."""
