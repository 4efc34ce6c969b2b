"""Linear problems: constraints, the KSP, and the checks of its results."""
