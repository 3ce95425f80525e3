"""Short cuts to the matrix models of textbooks."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ddpop.ages import single_ages
from ddpop.dynamics.functions import Rule, numbers, refuse_unused
from ddpop.dynamics.matrix import MatrixModel
from ddpop.errors import ModelError


def ricker(*, r: float, capacity: float) -> MatrixModel:
    """One stage that grows by `exp(r * (1 - N / capacity))` a year."""
    if numbers([r, capacity], "r and capacity")[1] <= 0:
        raise ModelError(f"capacity must be above zero, not {capacity!r}.")
    return MatrixModel(
        lambda n, r, capacity: np.exp(r * (1 - n / capacity)),
        stages=["N"],
        parameters={"r": r, "capacity": capacity},
    )


def age_structured(
    *,
    fecundity: Sequence[Any],
    survival: Sequence[Any],
    breeding: Sequence[Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> MatrixModel:
    """Females of ages 1 to K+, counted just before breeding.

    Each rate is a number, or a function of the array of stage sizes and of any `parameters`, such
    as `lambda n: 0.2 * np.exp(-0.001 * n.sum())`.

    Args:
        fecundity: Daughters per breeding female, for ages 1 to K+.
        survival: For ages 0 to K+, so one more than `fecundity`.
        breeding: The probability of breeding, for ages 1 to K+; by default 1.
        parameters: Values that `update` and `bifurcation` can vary.
    """
    parameters = dict(parameters or {})
    if not np.iterable(fecundity) or not len(fecundity):
        raise ModelError("fecundity lists a rate for each age from 1, as in [2, 3].")
    oldest = len(fecundity)

    def rules(name: str, rates: Sequence[Any], first: int) -> list[Rule]:
        ages = single_ages(first, oldest)
        if not np.iterable(rates) or len(rates) != len(ages):
            raise ModelError(
                f"{name} needs a rate for each of the ages {', '.join(map(str, ages))}."
            )
        return [Rule(rate, f"{name}[{a}]", parameters) for a, rate in zip(ages, rates, strict=True)]

    births, survivals = rules("fecundity", fecundity, 1), rules("survival", survival, 0)
    chances = rules("breeding", [1] * oldest if breeding is None else breeding, 1)
    refuse_unused(parameters, [*births, *survivals, *chances])

    def matrix(sizes: np.ndarray, /, **values: Any) -> np.ndarray:
        daughters = np.array([rule(sizes, values) for rule in births])
        daughters *= [rule(sizes, values, highest=1) for rule in chances]
        return _leslie(daughters, np.array([rule(sizes, values, highest=1) for rule in survivals]))

    stages = [f"N[{ages}]" for ages in single_ages(1, oldest)]
    return MatrixModel(matrix, stages=stages, parameters=parameters)


def source_sink(
    source: MatrixModel | float, sink: MatrixModel | float, *, stay: Sequence[Any]
) -> MatrixModel:
    """Two sites. Each year each grows by its own model, and then exchanges animals with the other.

    Density acts within a site. A site's parameters get its name in front, as in `source_r`, and
    the shares that stay are the parameters `stay_source` and `stay_sink`.

    Args:
        source: A model, such as `ricker(...)` or `age_structured(...)`, or a growth rate.
        sink: Likewise, with as many stages as `source`. A growth rate is named `sink_growth`.
        stay: The share that stays in the source, and that in the sink. Each is one number, or a
            list by stage, as in `[0.6, 1]` when only the young move.
    """
    sites = {"source": _site(source, "source"), "sink": _site(sink, "sink")}
    n = len(sites["source"].stages)
    if len(sites["sink"].stages) != n:
        raise ModelError(
            f"The source has {n} stages and the sink {len(sites['sink'].stages)}. "
            "Give both the same stages."
        )
    if not np.iterable(stay) or len(stay) != 2:
        raise ModelError("stay has the source's share and the sink's, as in stay=(0.7, 0.9).")
    parameters = {f"{s}_{k}": v for s, model in sites.items() for k, v in model.parameters.items()}
    parameters |= {f"stay_{site}": share for site, share in zip(sites, stay, strict=True)}
    for site in sites:
        _shares(parameters[f"stay_{site}"], site, n)

    def parts(sizes: np.ndarray, values: Mapping[str, Any]) -> list[tuple[np.ndarray, np.ndarray]]:
        histories = np.hsplit(np.atleast_2d(sizes), 2)
        return [
            model._parts(history, {name: values[f"{site}_{name}"] for name in model.parameters})
            for (site, model), history in zip(sites.items(), histories, strict=True)
        ]

    def matrix(sizes: np.ndarray, /, **values: Any) -> np.ndarray:
        (a, _), (b, _) = parts(sizes, values)
        p, q = (_shares(values[f"stay_{site}"], site, n) for site in sites)
        return np.block([[p * a, (1 - q) * b], [(1 - p) * a, q * b]])

    def arrivals(sizes: np.ndarray, /, **values: Any) -> np.ndarray:
        return np.concatenate([arrived for _, arrived in parts(sizes, values)])

    return MatrixModel(
        matrix,
        stages=[f"{site} {s}" if n > 1 else site for site in sites for s in sites[site].stages],
        parameters=parameters,
        arrivals=arrivals if any(model._arrivals for model in sites.values()) else None,
        lags=max(model._lags for model in sites.values()),
    )


def _leslie(daughters: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """Matrices from daughters at ages 1 to K+ and survival at ages 0 to K+, on the last axis."""
    oldest = daughters.shape[-1]
    matrix = np.zeros((*daughters.shape, oldest))
    matrix[..., 0, :] = daughters * survival[..., :1]
    for stage in range(oldest):
        matrix[..., min(stage + 1, oldest - 1), stage] += survival[..., stage + 1]
    return matrix


def _site(model: object, name: str) -> MatrixModel:
    if isinstance(model, Real):
        return MatrixModel(lambda n, growth: growth, stages=["N"], parameters={"growth": model})
    if not isinstance(model, MatrixModel):
        raise ModelError(f"The {name} is a MatrixModel or a growth rate, not {model!r}.")
    return model


def _shares(stay: Any, site: str, n_stages: int) -> np.ndarray:
    """A column, by the stage in which the animals are counted after moving."""
    shares = numbers(stay, f"stay_{site}", n_stages if np.iterable(stay) else 1)
    if shares.min() < 0 or shares.max() > 1:
        raise ModelError(f"stay_{site} is a share from 0 to 1, not {stay!r}.")
    return shares[:, None]
