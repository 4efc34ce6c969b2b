"""The tuned path: FFCx compiles a cheaper form, and generated C changes its basis in each cell."""
