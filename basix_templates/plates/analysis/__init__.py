"""Static and modal analysis of a formulation, and the checks of their accuracy."""
