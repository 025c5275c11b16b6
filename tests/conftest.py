import os

import pytest
from hypothesis import HealthCheck, settings

from fem_epi.launcher import SHARED_CORES

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(SHARED_CORES)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")
