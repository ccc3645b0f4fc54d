"""Statistical inference for shallow neural networks."""

from waldnet import symmetry
from waldnet._checks import Check
from waldnet._datasets import load_insurance
from waldnet._errors import (
    ConvergenceWarning,
    IndefiniteWarning,
    InferenceWarning,
    InputError,
    SeparationWarning,
)
from waldnet._fitting import fit
from waldnet._results import Fit
from waldnet._selection import select_hidden
from waldnet._summary import Summary

__all__ = [
    "Check",
    "ConvergenceWarning",
    "Fit",
    "IndefiniteWarning",
    "InferenceWarning",
    "InputError",
    "SeparationWarning",
    "Summary",
    "fit",
    "load_insurance",
    "select_hidden",
    "symmetry",
]
