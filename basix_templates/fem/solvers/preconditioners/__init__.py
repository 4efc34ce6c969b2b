"""An iterative solver for Hellinger-Reissner elasticity."""
