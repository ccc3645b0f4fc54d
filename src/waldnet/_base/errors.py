"""The error and the warnings that waldnet raises."""

from typing import NamedTuple


class Note(NamedTuple):
    """Something in the data or the formula that a user should be told, and what to do about it."""

    finding: str
    remedy: str


class InputError(ValueError):
    """The data, the formula or an argument cannot be used. The message gives the remedy."""


class InferenceWarning(UserWarning):
    """Standard errors or p-values are not reported (NaN), or should not be trusted."""


class ConvergenceWarning(InferenceWarning):
    """The weights are not at a minimum of the criterion."""


class IndefiniteWarning(InferenceWarning):
    """The information matrix is not positive definite, so no covariance exists."""


class SeparationWarning(InferenceWarning):
    """Some covariates predict a binary response perfectly."""


def how_to_install(extra: str, pip: str = "pip") -> str:
    """The remedy for a missing extra, whether waldnet came from a clone or from a wheel."""
    return (
        f"Install waldnet again, with [{extra}] after its name or path. "
        f'In a clone, the command is: {pip} install ".[{extra}]"'
    )
