"""From a slope to a conclusion."""

from ddpop.results.evidence.density import DensityTest, density_test
from ddpop.results.evidence.estimators import compare_estimators
from ddpop.results.evidence.growth import GrowthRegression, growth_regression
from ddpop.results.evidence.indicators import inclusion
from ddpop.results.evidence.variance import variance_explained

__all__ = [
    "DensityTest",
    "GrowthRegression",
    "compare_estimators",
    "density_test",
    "growth_regression",
    "inclusion",
    "variance_explained",
]
