"""The Gauss-Newton short cut: its matrix, its optima, and the steps that it saves."""

import autograd
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import waldnet as wn
from waldnet._network.data import Data
from waldnet._network.family import BINOMIAL, GAUSSIAN
from waldnet._network.layout import Layout
from waldnet._network.likelihood import Criterion, output
from waldnet._optimise import gauss_newton
from waldnet._optimise.descent import descend_from
from waldnet._optimise.lanes import LANES
from waldnet._optimise.problem import CHUNK, aligned_zeros, prepare
from waldnet.simulation._studies import designs

refresh = numba.njit(lambda *arguments: gauss_newton.refresh(*arguments))


def simulated(q, n, starts=10):
    rng = np.random.default_rng(0)
    true, sigma = designs.truth("5-1", q)
    return Data(*designs.sample(true, sigma, n, rng)), rng.uniform(-3, 3, (starts, len(true)))


def inverse_at(theta, data, layout, copies=1):
    """With a penalty of 2 and damping of 3, for data that repeat the sample."""
    sample = prepare(data, layout, GAUSSIAN, np.float32)
    problem = sample._replace(n=copies * sample.n, ridge=np.full(layout.size, 2.0))
    jacobian = aligned_zeros((layout.size + layout.size % 2, CHUNK), np.float32)
    inverse = aligned_zeros((layout.size, -(-layout.size // LANES) * LANES), np.float64)
    refresh(problem, sample, jacobian, theta, 3.0, inverse)
    assert not inverse[:, layout.size :].any()
    return inverse[:, : layout.size]


@pytest.mark.parametrize(("n", "p", "q", "copies"), [(70, 3, 1, 1), (CHUNK, 5, 4, 3)])
def test_the_matrix_is_that_of_autograds_jacobian(n, p, q, copies):
    rng, layout = np.random.default_rng(0), Layout(p, q)
    data, theta = Data(rng.normal(size=(n, p)), rng.normal(size=n)), rng.normal(size=layout.size)
    J = autograd.jacobian(output)(theta, data.X)
    expected = 2 * copies * J.T @ J + (2 * 2 + 3) * np.eye(layout.size)
    found = np.linalg.inv(inverse_at(theta, data, layout, copies))
    assert_allclose(found, expected, rtol=1e-4, atol=1e-2)


def test_a_matrix_that_overflows_gives_way_to_a_diagonal_one():
    layout, data = Layout(1, 1), Data(np.linspace(-1, 1, 20)[:, None], np.zeros(20))
    inverse = inverse_at(np.array([0, 1, 0, 1e30]), data, layout)
    assert inverse[0, 0] > 0
    assert_array_equal(inverse, inverse[0, 0] * np.eye(4))


@pytest.mark.parametrize(("q", "n"), [(2, 300), (4, 1500), (6, 1000)])
def test_steered_starts_reach_the_same_optimum(q, n):
    data, starts = simulated(q, n)
    alone = descend_from(starts, data, Criterion())
    steered = descend_from(starts, data, Criterion(), steered=True)
    assert steered.finished.all()
    assert steered.objective == pytest.approx(alone.objective, rel=1e-3)  # mirror images differ
    assert steered.objective == pytest.approx(Criterion()(steered.weights, data), rel=1e-10)
    assert np.abs(autograd.grad(Criterion())(steered.weights, data)).max() < 1e-3


def test_steered_starts_need_fewer_steps_and_keep_to_the_limit():
    data, starts = simulated(4, 1500, 40)
    alone = descend_from(starts, data, Criterion(), 110)
    steered = descend_from(starts, data, Criterion(), 110, steered=True)
    assert alone.finished.mean() < 1 / 3 < 2 / 3 < steered.finished.mean()
    assert not descend_from(starts, data, Criterion(), 12, steered=True).finished.any()


@pytest.mark.parametrize(
    ("criterion", "weight"),
    [
        (Criterion(BINOMIAL), 1),
        (Criterion(decay=0), 1),
        (Criterion(penalty="likelihood"), 1),
        (Criterion(), 2),
    ],
)
def test_other_criteria_are_left_to_bfgs(criterion, weight):
    data, starts = simulated(2, 200, 2)
    data = Data(data.X, 1.0 * (data.y > data.y.mean()), np.full(200, float(weight)))
    both = [descend_from(starts, data, criterion, 50, steered=way).ends for way in (False, True)]
    assert_array_equal(*both)


def test_a_race_drops_losers_and_leaves_the_others_paths_alone():
    data, starts = simulated(6, 2000, 20)
    every = descend_from(starts, data, Criterion(), steered=True)
    raced = descend_from(starts, data, Criterion(), steered=True, raced=True)
    assert len(raced.ends) < 15
    assert np.isin(raced.objectives, every.objectives).all()
    assert_array_equal(raced.weights, every.weights)


def test_a_users_starts_are_never_raced():
    data = designs.draw("5-1", 6, 2000)
    assert wn.fit("y ~ .", data, 6, starts=20).optima["count"].sum() == 20
