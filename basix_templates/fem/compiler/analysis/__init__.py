"""Analyses a form before translation: its integrals, its subdomains, and what must be refused."""
