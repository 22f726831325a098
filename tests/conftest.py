import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
# The workers take a processor each, so threads in their BLAS would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the collector its walks through all that the data frame libraries have imported."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def market():
    """An expiry other than 1, and a rate and a dividend that differ and are not zero."""
    return {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "vol": 0.3, "dividend": 0.02}
