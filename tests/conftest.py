import json
import os
import tempfile
from pathlib import Path

# Two test processes may want the same form at once, and FFCx waits only ten seconds by default.
# A file, so that it reaches the scripts that tests start.
_settings = tempfile.TemporaryDirectory()
Path(_settings.name, "dolfinx").mkdir()
Path(_settings.name, "dolfinx", "dolfinx_jit_options.json").write_text(json.dumps({"timeout": 600}))
os.environ["XDG_CONFIG_HOME"] = _settings.name
os.environ["OPENBLAS_NUM_THREADS"] = "1"

# Before any test imports PETSc, which needs the MPI library loaded.
from mpi4py import MPI  # noqa: E402

import pytest  # noqa: E402


@pytest.fixture
def shared_path(tmp_path):
    """A temporary folder that is the same on all ranks."""
    return MPI.COMM_WORLD.bcast(tmp_path)
