import os

import numpy as np
import pytest

from geomstats_spc import datasets
from geomstats_spc.datasets._downloads import cache_folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def cached():
    """Skip a test whose data is not cached, or fail it in CI. Nothing is downloaded."""

    def require(*names):
        for name in names:
            if not (cache_folder() / name).exists():
                stop = pytest.fail if os.environ.get("CI") else pytest.skip
                stop(f"{name} is not in the data cache; see docs/data.md")
        return cache_folder()

    return require


@pytest.fixture(scope="session")
def earthquakes(cached):
    cached("earthquake_new.csv")
    return datasets.fetch_earthquakes()


@pytest.fixture(scope="session")
def gait(cached):
    cached("86.asf", "86_09.amc")
    return datasets.fetch_gait()
