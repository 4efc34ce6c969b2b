"""The plate on the ranks, and the spaces and forms of each method."""
