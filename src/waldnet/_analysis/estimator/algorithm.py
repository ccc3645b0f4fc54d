"""The estimator's eight steps, in order. The book's chapter on the correction derives them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from waldnet._analysis.estimator import prior
from waldnet._analysis.estimator.basis import Basis, Kind
from waldnet._analysis.estimator.networks import Networks, cross_fit
from waldnet._analysis.estimator.regression import Regression, losses, mean, pearson, regress
from waldnet._analysis.estimator.sample import Sample
from waldnet._analysis.estimator.scaling import Scaling
from waldnet._analysis.estimator.variance import Variance
from waldnet._base import progress
from waldnet._base.arrays import Array, Index, row_blocks
from waldnet._inference.controls import midranks, standardised
from waldnet._inference.delta import Estimates
from waldnet._network.data import Data


class Splines(NamedTuple):
    """A penalised regression without the networks, and the moments that its prior was tuned on."""

    basis: Basis
    moments: prior.Moments
    fit: Regression


def estimate(sample: Sample, networks: Networks | None = None) -> "Estimator":
    """Take steps 1 to 7. Step 8 waits for a question. Stored ``networks`` spare step 2."""
    scaling, scaled = scale_covariates(sample)
    networks = networks or cross_fit_networks(sample, scaled)
    held_out = networks.held_out(scaled.X)
    precision = weigh_rows(sample, scaled.offset + held_out)
    basis, linear, additive = build_basis(sample, scaling, precision)
    additive = additive.on(np.empty((len(held_out), 0)))  # frees its B to make room for the next
    splines = tune_prior(sample, basis, additive)
    linear, additive = linear.on(splines.fit.data.X), additive.on(splines.fit.data.X)
    weight = weigh_networks(splines.fit, held_out)
    fit = fit_correction(splines.fit, weight * held_out)
    return Estimator(sample, scaled, networks, weight, splines, fit, linear, additive)


def scale_covariates(sample: Sample) -> tuple[Scaling, Data]:
    """Step 1: winsorise and standardise the columns, and free the response of its units."""
    data, family = sample.data, sample.family
    scaling = Scaling(data.X, sample.settings)
    constant = data.offset + family.constant(data)
    precision = _precision(sample, data.row_weights, constant)
    return scaling, Data(scaling.winsorised(data.X), data.y, precision, constant)


@progress.counted
def cross_fit_networks(sample: Sample, scaled: Data) -> Networks:
    """Step 2: fit a network without each fold, with the decay that predicts the folds best."""

    def held_out_loss(networks: Networks) -> float:
        return losses(scaled, sample.family, scaled.offset + networks.held_out(scaled.X)).sum()

    candidates = (cross_fit(sample, scaled, decay) for decay in sample.settings.decays)
    return min(candidates, key=held_out_loss)


def weigh_rows(sample: Sample, predicted: Array) -> Array:
    """Step 3: give less weight to the rows where a Gaussian response is noisier.

    The log of the noise's SD is taken to be linear in the rank of the held-out prediction. Its
    slope is shrunk by the James-Stein factor, which is 0 within one standard error of no trend.
    The other families' variances follow their means already.
    """
    data = sample.data
    weights = data.row_weights
    if sample.family.is_gaussian:
        sizes = np.abs(pearson(data, sample.family, predicted))
        rank = standardised(midranks(predicted - data.offset)[:, None])[:, 0]
        trend = rank * (sizes / sizes.mean() - 1)
        slope, squared_error = trend.mean(), trend.var() / len(data)
        if slope**2 > squared_error:
            weights = weights * np.exp(-2 * (slope - squared_error / slope) * rank)
    return _precision(sample, weights, predicted)


def build_basis(
    sample: Sample, scaling: Scaling, precision: Array
) -> tuple[Basis, Regression, Regression]:
    """Step 4: curves in every column, and interactions among the strongest terms.

    A term's strength is the SD of its part in an additive fit. That fit starts from a linear one,
    and both are returned with the basis.
    """
    data, basis = sample.data, Basis(sample, scaling)
    B = np.column_stack([np.ones(len(data)), scaling.winsorised(data.X) + scaling.excess(data.X)])
    kind, lines = basis.functions.kind, Data(B, data.y, precision, data.offset)
    start = np.array([sample.family.constant(data)])
    linear = regress(lines, sample.family, prior.fixed_variances(sample, kind[: B.shape[1]]), start)
    additive = tune_prior(sample, basis, linear).fit

    strength = np.empty(len(sample.terms))
    for term in np.unique(sample.terms):
        own = basis.using(np.flatnonzero(sample.terms == term)) & (kind != Kind.EXCESS)
        strength[sample.terms == term] = np.std(
            additive.data.X[:, own] @ additive.coefficients[own]
        )
    return basis.with_interactions(strength, sample.settings.interactions), linear, additive


@progress.counted
def tune_prior(sample: Sample, basis: Basis, simpler: Regression) -> Splines:
    """Step 5: choose the prior variances by empirical Bayes, and fit the splines alone.

    The prior is tuned on the response, and not on what the networks leave of it. So a covariate
    that curves strongly is allowed a large correction, even where the networks seem to fit it.
    """
    data, B = simpler.data, basis(sample.data.X)
    moments = prior.working_moments(sample, B, simpler)
    variance, dispersion = prior.tune(sample, basis.functions, moments)
    weighted = Data(B, data.y, data.row_weights / dispersion, data.offset)
    information = moments.information / dispersion if sample.clusters is None else None
    fit = regress(weighted, sample.family, variance, simpler.coefficients, information)
    return Splines(basis, moments, fit)


def weigh_networks(splines: Regression, held_out: Array) -> float:
    """Step 6: the coefficient of the networks' output beside the splines, kept from 0 to 1."""
    cross = splines.data.X.T @ (splines.weights * held_out)
    information = held_out @ (splines.weights * held_out) - cross @ splines.covariance @ cross
    return float(np.clip(held_out @ splines.scores / information, 0, 1)) if information > 0 else 0.0


def fit_correction(splines: Regression, output: Array, variance: Array | None = None) -> Regression:
    """Step 7: fit the splines again, with the networks' weighted output as an offset.

    A null hypothesis gives other prior variances than those of ``splines``.
    """
    data = splines.data
    shifted = Data(data.X, data.y, data.row_weights, data.offset + output)
    start = splines.coefficients
    if output.any():  # start as near to the splines' fit as the offset allows
        start = start - splines.covariance @ (data.X.T @ (splines.weights * output))
    variance = splines.variance if variance is None else variance
    return regress(shifted, splines.family, variance, start, splines.information)


def measure_effects(model: "Estimator", effects: Array) -> Estimates:
    """Step 8: add bias-aware standard errors to sums of ``Estimator.average``, one to a row."""
    return model.variance.estimates(effects[:, 0], effects[:, 1:])


def _precision(sample: Sample, weights: Array, eta: Array) -> Array:
    """The weights, divided by the dispersion of the response about some outputs."""
    if sample.binary:
        return weights
    weighted = Data(sample.data.X, sample.data.y, weights)
    dispersion = float(np.mean(pearson(weighted, sample.family, eta) ** 2))
    return weights / (dispersion or 1.0)


@dataclass(frozen=True, eq=False)
class Estimator:
    """The fitted mean: a weight times the networks' average output, plus the correction."""

    sample: Sample
    scaled: Data  # as the networks saw the data
    networks: Networks
    network_weight: float
    splines: Splines
    fit: Regression  # the correction
    linear: Regression
    additive: Regression

    @property
    def basis(self) -> Basis:
        return self.splines.basis

    @cached_property
    def variance(self) -> Variance:
        return Variance(self.sample, self.fit)

    def unshrunk(self, columns: Array) -> "Estimator":
        """The estimator with more columns in its correction, which are hardly penalised."""
        fit = self.fit
        data = fit.data.with_inputs(np.hstack([fit.data.X, columns]))
        weak = np.full(columns.shape[1], self.sample.settings.weak_sd**2)
        variance = np.append(fit.variance, weak)
        return replace(self, fit=regress(data, fit.family, variance, fit.coefficients))

    def output(self, X: Array, B: Array) -> Array:
        """The fit on the link's scale, without any offset, at rows X whose basis is B."""
        correction = B @ self.fit.coefficients
        if not self.network_weight:
            return correction
        networks = self.networks.average(self.basis.scaling.winsorised(X))
        return self.network_weight * networks + correction

    def average(
        self, X: Array, rows: Index, changed: list[int], extra: Array, weights: Array | None = None
    ) -> Array:
        """The mean response of some rows, followed by its gradient in the coefficients.

        X holds those rows after some columns have ``changed``, and ``extra`` their values in any
        ``unshrunk`` columns. Any ``weights`` have a value for each of those rows. The result is NaN
        if there are no rows.
        """
        weights = np.ones(len(rows)) if weights is None else weights
        family, total = self.sample.family, np.zeros(1 + len(self.fit.coefficients))
        for block in row_blocks(len(rows), 1024):  # few enough to stay in the processor's cache
            B = self.fit.data.X.take(rows[block], axis=0)
            self.basis.refresh(B, X[block], changed)
            B[:, len(self.basis.functions) :] = extra[block]
            fitted = mean(family, self.output(X[block], B) + self.sample.data.offset[rows[block]])
            slopes = weights[block] * family.mean_slope(fitted)
            total += np.append(weights[block] @ fitted, slopes @ B)
        return total / (weights.sum() or np.nan)

    def predict(self, X: Array, with_errors: bool = False) -> tuple[Array, Array]:
        """The output at each row, without any offset, and its standard error if asked for."""
        eta, errors = np.empty(len(X)), np.full(len(X), np.nan)
        for block in row_blocks(len(X)):
            B = self.basis(X[block])
            eta[block] = self.output(X[block], B)
            if with_errors:
                errors[block] = self.variance.errors(B)
        return eta, errors
