import numpy as np
import pytest

from bench.config.device import load_device
from tests.estimation.fitting.synthetic import noisy, three_cycles


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="package")
def device():
    return load_device("maxwell-50f")


@pytest.fixture(scope="package")
def cell(device):
    return device.model


@pytest.fixture(scope="package")
def cycles(cell):
    rng = np.random.default_rng(1)
    return [noisy(log, rng) for log in three_cycles(cell, 10.0, rows=1000)]
