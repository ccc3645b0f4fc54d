"""The likelihood is the textbook's, and every closed form and kernel agrees with autograd."""

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from waldnet._network import derivatives, likelihood
from waldnet._network.data import Data
from waldnet._network.family import BINOMIAL, FAMILIES, GAUSSIAN, POISSON
from waldnet._network.layout import Layout
from waldnet._network.likelihood import Criterion
from waldnet._optimise import kernel
from waldnet._optimise.problem import prepare

# Less than, just, and more than a block of rows; then with a skip layer, and with nothing else.
SHAPES = [
    (7, Layout(1, 1)),
    (64, Layout(3, 2)),
    (1100, Layout(5, 4)),
    (600, Layout(16, 2)),
    (1100, Layout(4, 3, skip=True)),
    (70, Layout(2, 0, skip=True)),
]
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
each_shape = pytest.mark.parametrize(("n", "layout"), SHAPES)
plain_or_not = pytest.mark.parametrize("plain", [True, False])


def problem(family, n, layout, plain=False, spread=1.5):
    """Weights and data. Unless plain, the rows have weights and offsets, and y proportions."""
    rng = np.random.default_rng([n, layout.size])
    trials = np.ones(n, int) if plain else rng.integers(1, 6, n)
    y = {
        "gaussian": rng.normal(size=n),
        "binomial": rng.binomial(trials, 0.4) / trials,
        "poisson": rng.poisson(2 * trials) / trials,
    }[family.name]
    extras = () if plain else (trials.astype(float), rng.normal(size=n))
    theta = rng.normal(0, spread, layout.size)
    if family is POISSON:  # keep the mean finite
        theta[layout.positions.gamma[0] :] /= spread
    return theta, Data(rng.normal(size=(n, layout.inputs)), y, *extras)


def test_the_order_of_the_weights():
    layout, X = Layout(2, 2, skip=True), np.array([[0.3, -0.2]])
    theta = np.arange(11.0) / 10
    nodes = expit([0.0 + 0.1 * 0.3 - 0.2 * 0.2, 0.3 + 0.4 * 0.3 - 0.5 * 0.2])
    assert likelihood.output(theta[:9], X) == pytest.approx(0.6 + nodes @ [0.7, 0.8])
    assert likelihood.output(theta, X) == pytest.approx(0.6 + nodes @ [0.7, 0.8] + 0.27 - 0.2)
    assert layout.leaving([1]).tolist() == [2, 5, 10]
    assert layout.node(1).tolist() == [3, 4, 5, 8]
    assert layout.intercepts.tolist() == [0, 3, 6]


def test_the_number_of_weights_tells_layouts_apart():
    for p, q, skip in np.ndindex(5, 5, 2):
        layout = Layout(p + 1, q, bool(skip))
        assert Layout.of(np.zeros(layout.size), p + 1) == layout
    with pytest.raises(ValueError, match="No network of 2 inputs has 10 weights"):
        Layout.of(np.zeros(10), 2)


@pytest.mark.parametrize(
    ("family", "log_density"),
    [
        (BINOMIAL, lambda y, w, mean: stats.binom.logpmf(np.round(y * w), w, mean)),
        (POISSON, lambda y, w, mean: stats.poisson.logpmf(np.round(y * w), w * mean)),
    ],
)
def test_the_deviance_is_twice_the_gap_to_the_saturated_model(family, log_density):
    theta, data = problem(family, 50, Layout(2, 2, skip=True))
    mean = likelihood.fitted(theta, data, family)
    gap = log_density(data.y, data.row_weights, data.y) - log_density(
        data.y, data.row_weights, mean
    )
    assert likelihood.deviance(theta, data, family) == pytest.approx(2 * gap.sum())


def test_the_likelihood_penalty_is_equation_2():
    theta, data = problem(GAUSSIAN, 50, Layout(2, 2), plain=True)
    errors = data.y - likelihood.output(theta, data.X)
    slopes = np.delete(theta, [0, 3, 6])
    expected = stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum()
    expected -= 0.3 * slopes @ slopes
    assert -Criterion(GAUSSIAN, 0.3, "likelihood")(theta, data) == pytest.approx(expected)


@each_family
@plain_or_not
def test_the_best_constant_has_no_slope(family, plain):
    _, data = problem(family, 50, Layout(0, 0), plain)
    slope = autograd.grad(likelihood.loss)(np.array([family.constant(data)]), data, family)
    assert slope == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
@pytest.mark.parametrize("spread", [1.5, 40])
@each_shape
@pytest.mark.parametrize("penalty", ["decay", "likelihood"])
@each_family
@plain_or_not
def test_the_compiled_criterion(plain, family, penalty, n, layout, spread, dtype, tolerance):
    theta, data = problem(family, n, layout, plain, spread)
    criterion, gradient = Criterion(family, 0.3, penalty), np.empty(len(theta))
    laid_out = prepare(data, layout, family, dtype)
    laid_out = laid_out._replace(ridge=criterion.ridge(layout), profiled=criterion.profiled)
    value, expected = autograd.value_and_grad(criterion)(theta, data)
    assert kernel.evaluate(laid_out, theta, gradient) == pytest.approx(value, rel=tolerance)
    assert_allclose(gradient, expected, atol=tolerance * np.abs(expected).max())


@each_shape
@each_family
@plain_or_not
def test_the_information(plain, family, n, layout):
    arguments = (*problem(family, n, layout, plain), family)
    expected = likelihood.information(*arguments)
    assert_allclose(derivatives.information(*arguments), expected, 1e-9, 1e-9)


@each_family
@pytest.mark.parametrize("skip", [False, True])
def test_the_jacobians(family, skip):
    theta, data = problem(family, 20, Layout(3, 2, skip))
    expected = autograd.jacobian(likelihood.output)(theta, data.X)
    assert_allclose(derivatives.output_jacobian(theta, data.X)[1], expected, atol=1e-12)
    mean = autograd.value_and_grad(lambda t: anp.mean(likelihood.fitted(t, data, family)))
    ours = derivatives.mean_prediction(theta, data.X, family, data.offset)
    for each, theirs in zip(ours, mean(theta), strict=True):
        assert_allclose(each, theirs, atol=1e-12)
