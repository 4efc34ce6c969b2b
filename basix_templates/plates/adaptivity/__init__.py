"""Refines a plate's mesh until its error is small enough."""
