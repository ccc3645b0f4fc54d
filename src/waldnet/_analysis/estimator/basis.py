"""The functions of which the correction is a weighted sum."""

import copy
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from waldnet._analysis.estimator.sample import Sample
from waldnet._analysis.estimator.scaling import Scaling
from waldnet._base.arrays import Array, row_blocks


class Kind(IntEnum):
    """The kinds of function. The first three have a prior whose scale is tuned."""

    SMOOTH = 0  # sines in a column, whose prior makes their sum a cubic smoothing spline
    ROUGH = 1  # cosines, mostly where the rows are, whose prior makes their sum a random walk
    INTERACTION = 2
    LINEAR = 3
    EXCESS = 4  # lets the rows beyond a winsorising limit have a slope of their own
    INTERCEPT = 5


class Function(NamedTuple):
    """One function of the basis."""

    kind: Kind
    first: int  # the columns that it uses, which differ only in an interaction; -1 for none
    second: int
    frequency: int = 1  # in an interaction, the product of its two factors' frequencies
    left: int = 0  # the positions of those factors in the basis
    right: int = 0


class _Curve:
    """The Fourier basis of one winsorised column."""

    def __init__(self, z: Array, sines: int, cosines: int) -> None:
        values = len(np.unique(z))
        self.smooth = np.arange(1, 1 + min(sines, values - 2))
        self.rough = np.arange(1, 1 + min(cosines, values - 1))
        self._knots = np.unique(np.quantile(z, np.linspace(0, 1, 11), method="nearest"))
        ranks = [np.sum(z < knot) + np.sum(z == knot) / 2 for knot in self._knots]
        # Halfway from values to ranks.
        self._places = (_unit(np.array(ranks)) + _unit(self._knots)) / 2

    def __call__(self, z: Array) -> Array:
        """A row for each sine, and then for each cosine."""
        by_value = np.pi * (z - self._knots[0]) / np.ptp(self._knots)
        by_place = np.pi * np.interp(z, self._knots, self._places)
        sines = np.sin(np.outer(self.smooth, by_value))
        cosines = chebvander(np.cos(by_place), len(self.rough)).T[1:]  # cos kt = T_k(cos t)
        return np.sqrt(2) * np.vstack([sines, cosines])


def _unit(values: Array) -> Array:
    return (values - values[0]) / np.ptp(values)


def _table(functions: list[Function]) -> Any:
    """The functions, as an array with an attribute for each field."""
    return np.array(functions, [(name, int) for name in Function._fields]).view(np.recarray)


class Basis:
    """An intercept, each column, and curves in each that is not binary; later, interactions."""

    def __init__(self, sample: Sample, scaling: Scaling) -> None:
        settings, Z = sample.settings, scaling.winsorised(sample.data.X)
        self.scaling, self._terms = scaling, sample.terms
        curved = np.flatnonzero(~scaling.binary).tolist()
        frequencies = np.array([settings.smooth_frequencies, settings.rough_frequencies])
        affordable = settings.most_curve_functions / max(frequencies.sum() * len(curved), 1)
        sines, cosines = np.ceil(min(affordable, 1) * frequencies).astype(int)
        self._curves = {j: _Curve(Z[:, j], sines, cosines) for j in curved}

        functions = [Function(Kind.INTERCEPT, -1, -1)]
        functions += [Function(Kind.LINEAR, j, j) for j in range(Z.shape[1])]
        self._starts = {}  # where each column's excesses and curves begin
        for j, curve in self._curves.items():
            self._starts[j] = len(functions)
            functions += [Function(Kind.EXCESS, j, j)] * 2
            functions += [Function(Kind.SMOOTH, j, j, k) for k in curve.smooth.tolist()]
            functions += [Function(Kind.ROUGH, j, j, k) for k in curve.rough.tolist()]
        self.functions = _table(functions)

    def using(self, columns: Any) -> NDArray[np.bool_]:
        """Which functions use any of these columns."""
        chosen = np.zeros(len(self._terms) + 1, bool)  # the last stands for -1, which is no column
        chosen[columns] = True
        return chosen[self.functions["first"]] | chosen[self.functions["second"]]

    @property
    def factors(self) -> NDArray[np.bool_]:
        """Which functions can be multiplied. The linear term stands in for the first cosine."""
        kind, frequency = self.functions.kind, self.functions.frequency
        return (kind == Kind.LINEAR) | ((kind == Kind.ROUGH) & (frequency > 1))

    def with_interactions(self, strength: Array, count: int) -> "Basis":
        """Add ``count`` products of linear terms, and ``count`` products that are curved.

        Those are preferred whose columns are strong and whose frequencies are low.
        """
        functions, factors = self.functions, np.flatnonzero(self.factors)
        left, right = factors[np.array(np.triu_indices(len(factors), 1))]
        first, second = functions.first[left], functions.first[right]
        frequency = functions.frequency[left] * functions.frequency[right]
        order = np.argsort(-strength[first] * strength[second] / frequency**2, kind="stable")
        order = order[self._terms[first[order]] != self._terms[second[order]]]
        straight, curved = order[frequency[order] == 1], order[frequency[order] > 1]
        products = [
            Function(Kind.INTERACTION, first[k], second[k], frequency[k], left[k], right[k])
            for k in [*straight[:count], *curved[:count]]
        ]
        wider = copy.copy(self)
        wider.functions = _table(functions.tolist() + products)
        return wider

    def __call__(self, X: Array) -> Array:
        """B: every function at every row."""
        B = np.ones((len(X), len(self.functions)))
        for block in row_blocks(len(X)):
            self.refresh(B[block], X[block], list(range(X.shape[1])))
        return B

    def refresh(self, B: Array, X: Array, columns: list[int]) -> None:
        """Recompute in B the functions that use some columns of X."""
        for j in columns:
            rows = X if np.ptp(X[:, j]) else X[:1]  # an effect gives every row the same value
            z, excess = self.scaling.winsorised(rows, j), self.scaling.excess(rows, j)
            B[:, 1 + j] = z + excess
            if curve := self._curves.get(j):
                own = np.vstack([np.minimum(excess, 0), np.maximum(excess, 0), curve(z)])
                B[:, self._starts[j] : self._starts[j] + len(own)] = own.T
        functions = self.functions
        stale = np.flatnonzero(self.using(columns) & (functions["kind"] == Kind.INTERACTION))
        left, right = (B.take(functions[side][stale], axis=1) for side in ("left", "right"))
        B[:, stale] = left * right
