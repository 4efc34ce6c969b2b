"""Type aliases that the whole package shares."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
