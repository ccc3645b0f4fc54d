"""Score tests of a term and of an interaction, from a fit that never saw it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from waldnet._analysis.estimator import prior
from waldnet._analysis.estimator.algorithm import Estimator, fit_correction
from waldnet._analysis.estimator.networks import cross_fit
from waldnet._analysis.estimator.noise import Noise, inflated_residuals
from waldnet._analysis.estimator.regression import Regression, regress
from waldnet._analysis.estimator.variance import LEAST_CLUSTERS
from waldnet._base.arrays import Array, row_blocks
from waldnet._inference.controls import orthonormal, residual
from waldnet._inference.wald import chi_squared, weighted_chi_squared

_ROUNDING = 1e-8  # the share of a direction's variance below which the null fit has absorbed it


def term_test(model: Estimator, columns: list[int]) -> float:
    """The p-value for the mean not depending on some columns; NaN if there is no test."""
    null = fit_null(model, [columns], model.basis.using(columns))
    parts = [model.scaled.X[:, columns], _low_frequencies(model, columns)]
    if len(columns) < model.scaled.X.shape[1]:
        parts.append(_varying_slopes(model, columns))
    return score_test(model, null, *parts)


def interaction_test(model: Estimator, first: list[int], second: list[int]) -> float:
    """The p-value for the output being a function without one list plus one without the other."""
    null = fit_null(model, [first, second], model.basis.using(first) & model.basis.using(second))
    sides = [sorted(set(first) - set(second)), sorted(set(second) - set(first))]
    straight = _products(*(model.scaled.X[:, side] for side in sides))
    curved = _products(*(_low_frequencies(model, side) for side in sides))
    return score_test(model, null, straight, curved)


def fit_null(
    model: Estimator, ignored: Sequence[list[int]], left_out: NDArray[np.bool_]
) -> Regression:
    """Repeat steps 2, 5 and 7, without the columns ``ignored`` and the functions ``left_out``.

    The prior is tuned afresh, since a column left out may have been a proxy for another's curve.
    No prior SD may be less than its coefficient: what shrinkage leaves of a large term would be
    credited to any column that resembles it.
    """
    sample, moments = model.sample, model.splines.moments
    kept = ~left_out & (np.diag(moments.information) != 0)  # most excesses are 0 in every row
    output = np.zeros(len(sample.data))
    if model.network_weight:
        networks = cross_fit(sample, model.scaled, model.networks.decay, ignored)
        output = model.network_weight * networks.held_out(model.scaled.X)
    information = moments.information[np.ix_(kept, kept)]
    moments = moments._replace(information=information, score=moments.score[kept])
    variance = np.zeros(len(kept))
    variance[kept], _ = prior.tune(sample, model.basis.functions[kept], moments)
    first = fit_correction(model.splines.fit, output, variance)
    variance = np.maximum(variance, first.coefficients**2)
    return regress(first.data, sample.family, variance, first.coefficients, first.information)


def score_test(model: Estimator, null: Regression, *parts: Array) -> float:
    """The p-value for the residuals of a null fit not lining up with any of some directions.

    Each part is a matrix of directions with a test of its own, and their p-values are joined.
    """
    directions = np.hstack(parts)  # so that the parts share their passes over the basis
    scores, spread = null.scores @ directions, _weighted_squares(null, directions)
    cross, influence = _residualise(null, directions)  # the influence of each row's score
    noise = Noise(model.sample, null, inflated_residuals(model.sample, null, power=0.5))
    seen = _weighted_squares(null, influence) > _ROUNDING * spread
    if model.sample.clusters is not None:
        seen &= noise.effective_units(influence) >= LEAST_CLUSTERS
    bias = null.bias(cross)
    covariances = np.array([noise.modelled(influence), noise.robust(influence)]) + bias.T @ bias
    part = np.repeat(np.arange(len(parts)), [each.shape[1] for each in parts])
    chosen = (seen & (part == k) for k in range(len(parts)))
    p_values = np.array([_p_value(scores[own], *covariances[:, own][:, :, own]) for own in chosen])
    weights = np.array(model.sample.settings.test_weights[: len(parts)])
    return np.nan if np.isnan(p_values).any() else cauchy(p_values, weights)


def _residualise(null: Regression, directions: Array) -> tuple[Array, Array]:
    """D'WB for some directions D, and what the null fit leaves of them, which overwrites D."""
    B, blocks = null.data.X, list(row_blocks(len(directions)))
    cross = np.zeros((directions.shape[1], B.shape[1]))
    for block in blocks:
        cross += (directions[block].T * null.weights[block]) @ B[block]
    coefficients = null.covariance @ cross.T
    for block in blocks:
        directions[block] -= B[block] @ coefficients
    return cross, directions


def _weighted_squares(null: Regression, columns: Array) -> Array:
    return np.asarray(np.einsum("i,ij,ij->j", null.weights, columns, columns))


def _p_value(scores: Array, modelled: Array, robust: Array) -> float:
    """From the usual score statistic, with the bias term added to the scores' covariances.

    It is referred both to a chi-squared distribution and to the weighted sum of chi-squareds that
    the robust covariance implies, and the larger p-value stands.
    """
    if not len(scores):
        return np.nan
    whitening = _whitening(modelled)
    statistic, robust = float(np.sum((scores @ whitening) ** 2)), whitening.T @ robust @ whitening
    modelled_test = chi_squared(statistic, len(robust))
    robust_test = weighted_chi_squared(statistic, np.linalg.eigvalsh(robust), 0.0)
    return max(modelled_test.p_value, robust_test.p_value)


def cauchy(p_values: Array, weights: Array) -> float:
    """Join dependent p-values: their Cauchy quantiles' weighted mean has about a Cauchy tail."""
    quantiles = 1 / np.tan(np.pi * np.clip(p_values, 1e-300, 0.99))  # a p of 1 must have no veto
    return float(np.arctan2(1, np.average(quantiles, weights=weights)) / np.pi)


def _low_frequencies(model: Estimator, columns: list[int]) -> Array:
    """The linear terms of some columns, and their first few cosines."""
    low = model.basis.functions.frequency <= model.sample.settings.test_frequencies
    return model.fit.data.X[:, model.basis.factors & model.basis.using(columns) & low]


def _varying_slopes(model: Estimator, columns: list[int]) -> Array:
    """The linear terms of some columns, and their products with the other columns."""
    slopes, others = model.scaled.X[:, columns], np.delete(model.scaled.X, columns, axis=1)
    # What the other columns predict of the term is left out, or its products would be theirs.
    own = residual(orthonormal(np.column_stack([np.ones(len(others)), others])), slopes)
    # The null fit is no modifier: it holds each row's own error, so its product with the term
    # would find an error variance that depends on the term.
    modifiers = others[:, : max(model.sample.settings.interactions // len(columns), 1)]
    return np.hstack([slopes, _products(own, modifiers)])


def _products(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)


def _whitening(covariance: Array) -> Array:
    """A matrix T such that T' covariance T is the identity, less any directions that repeat."""
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    kept = values > _ROUNDING
    return vectors[:, kept] / np.sqrt(values[kept]) / sd[:, None]
