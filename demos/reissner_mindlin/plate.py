"""Solve your own plate. This is the command `basix-plate`; see its --help."""

from basix_templates.plates.cli.command import main

if __name__ == "__main__":
    main()
