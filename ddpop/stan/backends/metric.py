"""A metric that follows the posterior's few stiff directions, which a diagonal one cannot.

In a long-lived species the counts fix one combination of all the rates far more tightly than any
single one. Such directions show as the large eigenvalues of the gradients' covariance.
"""

import numpy as np

_BEYOND_NOISE = 1.3


def inverse_metric(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """From warm-up draws on the unconstrained scale and their gradients, a row for each."""
    scale = np.sqrt((points.std(axis=0) + 1e-9) / (gradients.std(axis=0) + 1e-9))
    scaled = (gradients - gradients.mean(axis=0)) * scale
    n, size = scaled.shape
    _, singular, directions = np.linalg.svd(scaled / np.sqrt(n), full_matrices=False)
    # Without any stiff direction the eigenvalues would end at Marchenko and Pastur's edge.
    usual = np.median(scaled.var(axis=0))
    stiff = singular**2 > _BEYOND_NOISE * usual * (1 + np.sqrt(size / n)) ** 2
    shrink = 1 - usual * (1 + size / n) / singular[stiff] ** 2
    inner = np.eye(size) - directions[stiff].T * shrink @ directions[stiff]
    metric = scale[:, None] * inner * scale
    return (metric + metric.T) / 2
