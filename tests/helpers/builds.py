"""Which build of DOLFINx the tests run on."""

import importlib.metadata

IS_WHEEL = any(
    list(importlib.metadata.distributions(name=name))
    for name in ("dolfinx-solver-real", "dolfinx-solver-complex")
)
