"""The command `basix-plate`. This file imports nothing, so that `runtime` can run first."""
