"""`python -m basix_templates.plates` is `basix-plate`."""

from .cli.command import main

main()
