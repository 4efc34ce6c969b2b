"""How much round-off a result may have, and the error for one that has more."""

from ..._arguments import argument
from ..errors import PlateError

# The largest relative change that round-off may make to the deflection, the moments or an
# eigenvalue.
MOST_ROUND_OFF = 1e-4


def round_off_error(method: str, effect: str) -> PlateError:
    """The error that states the effect of round-off, and the remedy for this method."""
    if method in ("tdnns", "kirchhoff"):
        return PlateError(
            f"With {method}, round-off {effect}: the plate is too slender for cells this small, is "
            "barely supported, or its stiffnesses differ too much. Use a coarser mesh or a lower "
            f"{argument('degree')}, and check the supports and the units."
        )
    return PlateError(
        f"With {method}, round-off {effect}: the plate is too thin or too slender for this method. "
        f"Use {argument('method', 'tdnns')}, which works at any thickness."
    )
