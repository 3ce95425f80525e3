"""Whether the model suits the data, and how much its priors matter."""

from ddpop.checks.predictive import PredictiveCheck, predictive_check
from ddpop.checks.prior_draws import PriorPredictive, prior_predictive
from ddpop.checks.priors import compare_priors, prior_overlap, prior_sensitivity
from ddpop.checks.ucare import CaptureTests, capture_tests, model_capture_tests

__all__ = [
    "CaptureTests",
    "PredictiveCheck",
    "PriorPredictive",
    "capture_tests",
    "compare_priors",
    "model_capture_tests",
    "predictive_check",
    "prior_overlap",
    "prior_predictive",
    "prior_sensitivity",
]
