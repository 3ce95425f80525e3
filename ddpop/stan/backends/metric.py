"""A metric that follows the posterior's few stiff and loose directions, as a diagonal one cannot.

In a long-lived species the counts fix one combination of all the rates far more tightly than any
single one: such directions show as large eigenvalues of the gradients' covariance. An index leaves
the scale of all sizes loose: such directions show as large eigenvalues of the draws' covariance.
"""

import numpy as np

_BEYOND_NOISE = 1.3


def inverse_metric(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """From warm-up draws on the unconstrained scale and their gradients, a row for each."""
    root = np.diag(np.sqrt((points.std(axis=0) + 1e-9) / (gradients.std(axis=0) + 1e-9)))
    root = root @ _excess(gradients @ root, power=-0.5)
    root = root @ _excess(np.linalg.solve(root, points.T).T, power=0.5)
    metric = root @ root.T
    return (metric + metric.T) / 2


def _excess(rows: np.ndarray, power: float) -> np.ndarray:
    """A power of the rows' covariance, in which all but the outstanding eigenvalues are 1."""
    n, size = rows.shape
    centred = (rows - rows.mean(axis=0)) / np.sqrt(n * np.median(rows.var(axis=0)))
    _, singular, directions = np.linalg.svd(centred, full_matrices=False)
    # From noise alone the eigenvalues would end at Marchenko and Pastur's edge.
    stands_out = singular**2 > _BEYOND_NOISE * (1 + np.sqrt(size / n)) ** 2
    excess, directions = singular[stands_out] ** 2 / (1 + size / n), directions[stands_out]
    return np.eye(size) + directions.T * (excess**power - 1) @ directions
