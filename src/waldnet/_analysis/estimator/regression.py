"""A generalised linear model whose coefficients have independent normal priors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from waldnet._base.arrays import Array, row_blocks
from waldnet._network.data import Data
from waldnet._network.family import Family

_MOST_STEPS = 50  # of Newton's method, and of the halving of one step
_SETTLED = 0.01  # the squared length, in standard errors, of a step that ends the iteration


def gram(B: Array, weights: Array) -> Array:
    """B'WB."""
    total = np.zeros((B.shape[1],) * 2)
    for block in row_blocks(len(B)):
        weighted = B[block] * np.sqrt(weights[block])[:, None]
        total += weighted.T @ weighted
    return total


def shrinkage_root(information: Array, variance: Array) -> Array:
    """A triangular R such that R'R = (DGD + I)^-1, for the information G and the prior SDs D.

    R'R is the posterior covariance of the coefficients over their prior SDs. Unlike G + P, the
    matrix that is inverted stays finite when a prior variance is 0.
    """
    sd = np.sqrt(variance)
    scaled = information * np.outer(sd, sd)
    diagonal = np.diag_indices_from(scaled)
    scaled[diagonal] = scaled[diagonal] * (1 + 1e-12) + 1  # so that rounding cannot outweigh I
    root, failed = lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)  # .T spares a copy
    if failed:
        raise np.linalg.LinAlgError("The penalised information is not positive definite.")
    return np.asarray(lapack.dtrtri(root, lower=True, overwrite_c=True)[0])


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit. The inputs of ``data`` are the basis B, and its row weights are precisions."""

    data: Data
    family: Family
    variance: Array  # of each coefficient's prior; 0 leaves the function out
    coefficients: Array
    eta: Array  # the fit on the link's scale, with the offset
    information: Array  # G = B'WB
    root: Array  # see ``shrinkage_root``

    def on(self, B: Array) -> "Regression":
        """The same fit, sharing the memory of a B that begins with its functions."""
        return replace(self, data=self.data.with_inputs(B[:, : len(self.coefficients)]))

    @cached_property
    def weights(self) -> Array:
        """W: the variance that the model gives each row's score."""
        return _weights(self.data, self.family, self.eta)

    @cached_property
    def scores(self) -> Array:
        """Each row's residual times its precision."""
        return _scores(self.data, self.family, self.eta)

    @cached_property
    def residuals(self) -> Array:
        """Pearson's: each row's residual over the SD that the model gives it."""
        return pearson(self.data, self.family, self.eta)

    @cached_property
    def half_covariance(self) -> Array:
        """An upper triangular H such that HH' is the covariance."""
        return (self.root * np.sqrt(self.variance)).T

    @cached_property
    def covariance(self) -> Array:
        """V = (G + P)^-1, with P the prior precision."""
        return self.half_covariance @ self.half_covariance.T

    @cached_property
    def leverage(self) -> Array:
        """Of each row: its weight times the squared length of its row of BH."""
        used = np.flatnonzero(self.variance)  # a null fit leaves out many functions
        half = np.asfortranarray(self.half_covariance[np.ix_(used, used)])
        squares = np.empty(len(self.data))
        for block in row_blocks(len(self.data), 1024):
            BH = blas.dtrmm(1, half, self.data.X[block][:, used], side=1, overwrite_b=True)
            squares[block] = np.einsum("ij,ij->i", BH, BH)
        return self.weights * squares

    @property
    def df(self) -> float:
        """The effective number of coefficients."""
        return float(len(self.root) - np.sum(self.root**2))

    def bias(self, gradients: Array) -> Array:
        """A matrix F, such that F'F is the expected squared bias of ``gradients @ coefficients``.

        The bias is -VP times the true coefficients, and the expectation is over their prior.
        """
        return self.root.T @ (gradients @ self.half_covariance).T


def _bounded(family: Family, eta: Array) -> Array:
    """The output, kept where the mean neither overflows nor has a variance of 0."""
    return eta if family.is_gaussian else np.clip(eta, -30, 30)


def mean(family: Family, eta: Array) -> Array:
    """The mean at any output, however wild."""
    return family.mean(_bounded(family, eta))


def losses(data: Data, family: Family, eta: Array) -> Array:
    """Each row's weighted loss at some outputs, which include the offset."""
    return data.row_weights * family.loss(data.y, _bounded(family, eta))


def pearson(data: Data, family: Family, eta: Array) -> Array:
    """Each row's residual, over the SD that its weight and the family give it."""
    return _scores(data, family, eta) / np.sqrt(_weights(data, family, eta))


def _weights(data: Data, family: Family, eta: Array) -> Array:
    return data.row_weights * family.variance(mean(family, eta))


def _scores(data: Data, family: Family, eta: Array) -> Array:
    return data.row_weights * (data.y - mean(family, eta))


def regress(
    data: Data,
    family: Family,
    variance: Array,
    start: Array | None = None,
    information: Array | None = None,
) -> Regression:
    """The posterior mode, by Newton's method. A ``start`` may lack the last functions.

    A Gaussian fit's ``information`` does not depend on the response, so one that is known saves
    the costliest product.
    """
    sd = np.sqrt(variance)
    standardised = np.zeros(len(sd))  # the coefficients over their prior SDs
    if start is not None:
        standardised[: len(start)] = start / np.where(sd > 0, sd, np.inf)[: len(start)]

    def output(standardised: Array) -> Array:
        return data.offset + data.X @ (sd * standardised)

    def objective(standardised: Array) -> float:
        loss = losses(data, family, output(standardised)).sum() / family.loss_factor
        return loss + standardised @ standardised / 2

    for _ in range(_MOST_STEPS):
        eta = output(standardised)
        if information is None or not family.is_gaussian:
            information = gram(data.X, _weights(data, family, eta))
        root = shrinkage_root(information, variance)
        gradient = sd * (data.X.T @ _scores(data, family, eta)) - standardised
        step = root.T @ (root @ gradient)
        if family.is_gaussian or step @ gradient < _SETTLED:
            mode = standardised + step
            return Regression(data, family, variance, sd * mode, output(mode), information, root)
        before = objective(standardised)
        shorter = (standardised + step / 2**halvings for halvings in range(_MOST_STEPS))
        standardised = next((each for each in shorter if objective(each) <= before), standardised)
    raise np.linalg.LinAlgError("The regression did not converge.")
