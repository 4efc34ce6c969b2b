"""A better displacement, and an estimate of the error, for Hellinger-Reissner elasticity."""
