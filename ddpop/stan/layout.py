"""How the coefficients are declared to Stan, with the data and starting values they need."""

import math
from typing import Any

import numpy as np

from ddpop.models import Description
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.cut import bounds
from ddpop.rates.density import same_shapes
from ddpop.rates.predictor import Effect, GroupEffect, Predictor

_NUDGE = 1e-4
_ALMOST_NO_SD = -6.0  # before log1p_exp


class Layout:
    """The part of a program that all model families share."""

    def __init__(self, model: Description, detection: Coefficient | None = None) -> None:
        """`detection` is the intercept of an index from which the rough sizes come."""
        self.model, self._detection = model, detection
        # Sites and sexes get their coefficients from reparameterisation/groups.py.
        is_whole = model.is_alone
        self.variables = tuple(c for c in model.variables if is_whole or c.role == "early")
        self.groups = model.groups if is_whole else ()
        self._partly_centred: list[GroupEffect | Predictor] = [
            *self.groups,
            *(p for p in model.predictors if p.year_sd),
        ]
        first_use: dict[str, tuple[Predictor, Effect]] = {}
        for predictor in model.predictors:
            for effect in predictor.effects:
                first_use.setdefault(effect.variable, (predictor, effect))
        self.effects = list(first_use.values())
        self.typical: dict[Coefficient, np.ndarray] = {}
        self._children: dict[Coefficient, list[Coefficient]] = {}
        # Where sizes come from an index, the typical density moves with its log detection.
        self.drifting: dict[Coefficient, tuple[Coefficient, np.ndarray]] = {}
        for predictor, effect in self.effects if is_whole else ():
            self._centre(predictor, effect)
        self.sampled: list[Coefficient] = []
        for coefficient in self.variables:
            if coefficient.role != "early":  # the Pradel template makes it from a year effect
                self._declare(coefficient)
        self.remapped: tuple[Coefficient, ...] = ()  # a template makes these from `..._free`
        # Intercepts that are sampled with the means of these group effects added
        self.sweeps: dict[Coefficient, dict[GroupEffect, None]] = {}
        self.stretched: tuple[Coefficient, ...] = ()  # see stretched.stan; they are remapped too
        self.site_slopes: dict[
            Coefficient, Coefficient
        ] = {}  # partly centred pools, with their means
        self.long_tailed: tuple[Coefficient, ...] = ()  # softened sds whose steps grow with them
        self.softened = [c for c in self.sampled if self.is_softened(c)]

    def stretch(self) -> None:
        """Of the intercepts of probabilities, for data that fix little more than their products."""
        logits = (
            e.coefficient for p in self.model.predictors if p.link == "logit" for e in p.effects
        )
        own = (c for c in dict.fromkeys(logits) if c.role == "intercept" and c in self.sampled)
        self.stretched = tuple(c for c in own if not (self.bounds(c) or c.pool))
        self.remapped = tuple(dict.fromkeys((*self.remapped, *self.stretched)))

    def _centre(self, predictor: Predictor, effect: Effect) -> None:
        """Sample each coefficient at the typical value of the terms that build on it.

        Otherwise an intercept, the rate at no rain, would be tied to the slope on rain.
        """
        coefficient = effect.coefficient
        if effect.columns is not None or not coefficient.prior or self.bounds(coefficient):
            return
        rough = {m: predictor.in_own_years(m.rough) for m in predictor.measures}
        for other in predictor.effects:
            child = other.coefficient
            if other is effect or child.pool:
                continue
            is_alike = same_shapes(other.shapes, effect.shapes)
            if effect.shapes and other.columns is not None and is_alike:
                typical = other.columns.to_numpy().mean(axis=0)
            elif not effect.shapes and (
                self._drifts(predictor, other) or not self._is_centred(other)
            ):
                typical = other.regressors(rough).mean(axis=0)
                if child in self.drifting:
                    detection, drift = self.drifting[child]
                    typical = typical - drift * detection.start
            else:
                continue
            self.typical[child] = typical
            self._children.setdefault(coefficient, []).append(child)

    def _drifts(self, predictor: Predictor, effect: Effect) -> bool:
        detection = self._detection
        if not (detection and effect.shapes):
            return False
        rough = {m: predictor.in_own_years(m.rough) for m in predictor.measures}
        smaller = {
            m: x - _NUDGE * (1 / m.scale if m.density.log else x + m.centre / m.scale)
            for m, x in rough.items()
        }
        drift = (effect.regressors(smaller) - effect.regressors(rough)).mean(axis=0) / _NUDGE
        self.drifting[effect.coefficient] = detection, drift
        return True

    def _is_centred(self, effect: Effect) -> bool:
        """Whether the regressor's mean is near zero anyway, as for a line in counted density."""
        if not effect.shapes:
            return False
        is_line = all(shape.kind == "power" and shape.power == 1 for shape in effect.shapes)
        return effect.columns is not None or (is_line and not effect.shapes[0].measure.is_index)

    def _declare(self, coefficient: Coefficient) -> None:
        for child in self.centred_by(coefficient):
            if child in self.drifting:
                self._declare(self.drifting[child][0])
            self._declare(child)
        if not coefficient.is_constant and coefficient not in self.sampled:
            self.sampled.append(coefficient)

    def centred_by(self, coefficient: Coefficient) -> list[Coefficient]:
        return self._children.get(coefficient, [])

    def is_softened(self, coefficient: Coefficient) -> bool:
        """Whether log1p_exp keeps it positive. Stan's own exp needs smaller steps, and diverges."""
        prior = coefficient.prior
        return coefficient.role == "sd" and prior is not None and prior.bounds == (0, math.inf)

    def bounds(self, coefficient: Coefficient) -> dict[str, float]:
        """The bounds that go into the declaration."""
        if coefficient.prior is None or self.is_softened(coefficient):
            return {}
        sides = zip(("lower", "upper"), coefficient.prior.bounds, strict=True)
        return {side: bound for side, bound in sides if math.isfinite(bound)}

    def data(self, with_densities: bool) -> dict[str, Any]:
        data = self.coefficient_data()
        for centred in self._partly_centred:
            data[f"{centred.variable}_estimate"] = centred.crude.centre
            data[f"{centred.variable}_information"] = centred.crude.information
        return data | self.regressors(with_densities)

    def coefficient_data(self) -> dict[str, Any]:
        guesses = np.reshape([*map(_start_and_spread, self.sampled)], (-1, 2)).T
        for place in map(self.sampled.index, self.stretched):
            u = np.linspace(-30, 4, 2000)
            logit, spread = guesses[:, place]
            low, high = np.interp(
                [logit - spread, logit + spread], u + 3 * np.logaddexp(0, u) ** 2, u
            )
            guesses[:, place] = (low + high) / 2, (high - low) / 2
        data: dict[str, Any] = {"start": guesses[0], "spread": guesses[1]}
        for c in self.variables:
            if c.prior and c.is_constant:
                data[c.variable] = _shaped(c, c.prior.bounds[0])
            elif c.prior:
                data |= prior_data(c)
                data |= {f"{c.variable}_{side}": bound for side, bound in self.bounds(c).items()}
        for c, typical in self.typical.items():
            data[f"{c.variable}_typical"] = _shaped(c, typical)
        for c, (_, drift) in self.drifting.items():
            data[f"{c.variable}_drift"] = _shaped(c, drift)
        return data

    def regressors(self, with_densities: bool = True) -> dict[str, Any]:
        """The data that the formulas need, whatever the coordinates."""
        data: dict[str, Any] = {"n_years": len(self.model.years)}
        for _, effect in self.effects:
            data |= _effect_data(effect) if with_densities or not effect.shapes else {}
        for m in self.model.measures if with_densities else ():
            data[f"{m.variable}_centre"] = m.centre
            data |= {f"{m.variable}_scale": m.scale} if m.density.scale else {}
            if m.resource is not None:
                data[f"{m.variable}_resource"] = np.nan_to_num(m.resource, nan=1.0)
        for g in self.model.groups:
            data |= {f"{g.variable}_count": len(g.crude.estimate), g.rows: g.group_of_year + 1}
        return data

    @property
    def kept(self) -> list[str]:
        """The Stan variables that hold the coefficients and the group effects."""
        return [*(c.variable for c in self.sampled), *(f"{g.variable}_noise" for g in self.groups)]

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        """Scattered around the guesses, so that R-hat can show chains that fail to meet.

        The data are possible at every start. Slopes on density are not scattered, since one of the
        wrong sign makes sizes explode; nor is a pair of rates of which one bounds the other.
        """
        values: dict[str, Any] = {
            c.variable: c.prior.bounds[0] for c in self.variables if c.prior and c.is_constant
        }
        starts, held = {}, self._within_cut()
        for c in self.sampled:
            start, spread = _start_and_spread(c)
            jitter = rng.uniform(-1.5, 1.5, len(c.names)) * (c.role not in ("density", "curve"))
            if c in held:
                jitter = np.full(len(c.names), (held[c] - start) / spread)
            if c.pool:
                starts[f"{c.variable}_z"] = _shaped(c, jitter / 3)
            elif c in self.remapped:
                starts[f"{c.variable}_free"] = _shaped(c, jitter if c in held else jitter / 2)
            elif self.is_softened(c):
                ratio = start / spread
                centre = math.sqrt(1 + 2 * ratio) - 1 if c in self.long_tailed else ratio
                starts[f"{c.variable}_free"] = _ALMOST_NO_SD if c in held else centre + jitter[0]
            else:
                start -= sum(
                    np.sum(self._typical(k, values) * values[k.variable])
                    for k in self.centred_by(c)
                )
                room = spread / 100 if c in held else spread
                starts[c.variable] = _shaped(c, _within_bounds(c, start + spread * jitter, room))
                values[c.variable] = starts[c.variable]
        for centred in self._partly_centred:
            starts[f"{centred.variable}_z"] = rng.uniform(-1, 1, len(centred.crude.estimate))
        return starts

    def _within_cut(self) -> dict[Coefficient, float]:
        """Where no year effect can keep a rate within its bounds: starts at which both rates are
        the same in all years, and the bounded one lies well inside."""
        cut = self.model.cut
        if cut is None or cut.bounded.year_sd:
            return {}
        held: dict[Coefficient, float] = {}
        for p in (cut.free, cut.bounded):
            sds = [p.year_sd, *(group.sd for group in p.groups)]
            held |= dict.fromkeys(filter(None, sds), 0.0)
            held |= {e.coefficient: _start_and_spread(e.coefficient)[0] for e in p.effects}
        free, second = (
            [e.coefficient for e in p.effects if e.coefficient.role == "intercept"]
            for p in (cut.free, cut.bounded)
        )
        level = cut.free.inverse_link(np.array([held[free[0]] if free else 0.0]))
        (lowest,), (highest,) = bounds({cut.free.rate: level}, cut.bounded.rate)
        margin = min(0.1, (highest - lowest) / 4)
        return held | {c: np.clip(held[c], lowest + margin, highest - margin) for c in second}

    def _typical(self, child: Coefficient, values: dict[str, Any]) -> np.ndarray:
        if child not in self.drifting:
            return self.typical[child]
        detection, drift = self.drifting[child]
        return self.typical[child] + drift * values[detection.variable]


def prior_data(coefficient: Coefficient) -> dict[str, Any]:
    if (prior := coefficient.prior) is None:
        return {}
    shift = {f"{coefficient.variable}_shift": prior.shift} if prior.is_moved else {}
    return {f"{coefficient.variable}_prior": np.array(prior.arguments), **shift}


def _shaped(coefficient: Coefficient, values: Any) -> Any:
    values = np.broadcast_to(values, len(coefficient.names)).astype(float)
    return values if len(values) > 1 else float(values[0])


def guessed(coefficient: Coefficient) -> Any:
    """A value within its bounds, and near where the data put it."""
    start, spread = _start_and_spread(coefficient)
    values = np.full(len(coefficient.names), start)
    return _shaped(coefficient, _within_bounds(coefficient, values, spread))


def _start_and_spread(coefficient: Coefficient) -> tuple[float, float]:
    """The data's guess, combined with the prior where that is normal."""
    start, spread, prior = coefficient.start, coefficient.spread, coefficient.prior
    if prior and (prior.link or prior.family == "normal"):
        mean, sd = prior.shift + prior.sign * prior.arguments[0], prior.arguments[-1]
        if prior.link:
            low, mean, high = prior.quantiles([0.16, 0.5, 0.84])
            sd = (high - low) / 2
        weight = sd**2 / (sd**2 + spread**2)
        start, spread = weight * start + (1 - weight) * mean, spread * math.sqrt(weight)
    return start, spread


def _within_bounds(coefficient: Coefficient, values: np.ndarray, spread: float) -> np.ndarray:
    lowest, highest = coefficient.prior.bounds if coefficient.prior else (-math.inf, math.inf)
    margin = min(spread / 2, (highest - lowest) / 4)
    return np.clip(values, lowest + margin, highest - margin)


def _effect_data(effect: Effect) -> dict[str, Any]:
    variable, data = effect.variable, {}
    if effect.columns is not None:
        columns = effect.columns.to_numpy()
        data[f"{variable}_x"] = columns if columns.shape[1] > 1 else columns[:, 0]
    bent = [shape for shape in effect.shapes if shape.knots is not None]
    for number, shape in enumerate(bent, start=1):
        data[f"{variable}_knots_{number}"] = shape.knots
        data |= {} if shape.basis is None else {f"{variable}_basis": shape.basis}
    return data
