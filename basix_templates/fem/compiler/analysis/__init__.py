"""What a form holds before it is translated: integrals, subdomains, and what must be refused."""
