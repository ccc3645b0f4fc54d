"""Data and fits that several test files share."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import waldnet as wn


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The matrices are small, and more threads only slow them down."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def insurance_fit():
    return wn.fit("charges ~ age + sex + bmi + children + smoker + region", wn.load_insurance())


@pytest.fixture
def simulate():
    """Data with standard normal x1 to x3, whose y has the given mean or probability."""

    def draw(mean, n=400, seed=0, sd=0.5, binary=False):
        rng = np.random.default_rng(seed)
        x = pd.DataFrame(rng.standard_normal((n, 3)), columns=["x1", "x2", "x3"])
        if binary:
            return x.assign(y=rng.binomial(1, mean(x)))
        return x.assign(y=mean(x) + (sd(x) if callable(sd) else sd) * rng.standard_normal(n))

    return draw
