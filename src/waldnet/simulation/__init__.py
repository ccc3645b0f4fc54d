"""The simulation studies: their designs, running them, and their stored results."""

from waldnet.simulation._catalogue import run_study
from waldnet.simulation._designs import draw, noise_sd, true_weights
from waldnet.simulation._results import Results, load_results

__all__ = ["Results", "draw", "load_results", "noise_sd", "run_study", "true_weights"]
