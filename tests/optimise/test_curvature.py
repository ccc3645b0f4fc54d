"""The studies' compiled information matrix is autograd's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from waldnet._network import likelihood
from waldnet._network.data import Data
from waldnet._network.family import GAUSSIAN
from waldnet._network.layout import Layout
from waldnet._optimise import curvature


@pytest.mark.parametrize("n", [30, 512, 1100])  # part of a chunk, a whole one, and several
@pytest.mark.parametrize("layout", [Layout(1, 1), Layout(6, 2), Layout(3, 5)])
@pytest.mark.parametrize("spread", [1, 30])  # the larger weights saturate the nodes
def test_the_information_and_the_rss(n, layout, spread):
    rng = np.random.default_rng(n)
    data = Data(rng.normal(size=(n, layout.inputs)), rng.normal(size=n))
    theta = spread * rng.normal(size=layout.size)
    information, rss = curvature.information(theta, data)
    assert_allclose(information, likelihood.information(theta, data, GAUSSIAN), 1e-9, 1e-9)
    assert rss == pytest.approx(likelihood.loss(theta, data, GAUSSIAN), rel=1e-12)
