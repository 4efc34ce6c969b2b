"""`python -m basix_templates.plates` is `basix-plate`."""

from .command import main

main()
