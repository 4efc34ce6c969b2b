"""Checks of a mesh, and the repairs: joining seams and curving polygonal boundaries."""
