"""From a slope to a conclusion."""

from ddpop.evidence.comparison import Comparison, compare
from ddpop.evidence.density import DensityTest, density_test
from ddpop.evidence.estimators import compare_estimators
from ddpop.evidence.growth import GrowthRegression, growth_regression
from ddpop.evidence.indicators import inclusion
from ddpop.evidence.variance import synchrony, variance_explained
from ddpop.evidence.verdicts import Conclusion, conclusion

__all__ = [
    "Comparison",
    "Conclusion",
    "DensityTest",
    "GrowthRegression",
    "compare",
    "compare_estimators",
    "conclusion",
    "density_test",
    "growth_regression",
    "inclusion",
    "synchrony",
    "variance_explained",
]
