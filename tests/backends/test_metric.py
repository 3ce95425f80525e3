import numpy as np

from ddpop.stan.backends.metric import inverse_metric


def condition_numbers(variances):
    """Of a rotated and rescaled normal: under the best diagonal metric, and under the learnt."""
    rng = np.random.default_rng(1)
    size = len(variances)
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    root = rng.lognormal(0, 2, (size, 1)) * rotation * np.sqrt(variances)
    covariance = root @ root.T
    points = rng.normal(size=(400, size)) @ root.T
    gradients = -np.linalg.solve(covariance, points.T).T
    metrics = np.diag(np.diag(covariance)), inverse_metric(points, gradients)
    spectra = [np.linalg.eigvals(np.linalg.solve(m, covariance)).real for m in metrics]
    return [spectrum.max() / spectrum.min() for spectrum in spectra]


def test_stiff_and_loose_directions_are_evened_out():
    diagonal, learnt = condition_numbers([0.002, 0.01, 100, *np.ones(97)])
    assert learnt < diagonal / 500


def test_noise_is_not_taken_for_shape():
    assert condition_numbers(np.ones(100))[1] < 1.001
