"""Posterior predictive checks, one or more for each data source."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.checks.year_effects import year_effect_checks
from ddpop.observations.discrepancy import Check
from ddpop.results.draws import generator, merged
from ddpop.results.posterior import Posterior
from ddpop.wording import Result, explained, noted

_MOST_DRAWS = 1000
_TAIL = 0.025
_UNDERDISPERSED = "the data vary less than the model expects, so its intervals may be too wide"


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Result):
    """How far real and replicated data lie from the model. Printing it gives a reading.

    Attributes:
        observed: By check, the real data's discrepancy in each draw.
        replicated: The same for data simulated from that draw.
    """

    observed: Mapping[str, np.ndarray]
    replicated: Mapping[str, np.ndarray]
    _checks: Mapping[str, Check]

    @property
    def p_values(self) -> pd.Series:
        """By check, how often replicated data fit worse than the real. Ties count half."""
        shares = {name: _p_value(check) for name, check in self._checks.items()}
        return pd.Series(shares, name="p_value", dtype=float).rename_axis("check")

    @property
    def by_site(self) -> pd.DataFrame:
        """By site and check: the `p_value` there. It has no rows for one population."""
        rows = [
            (site, name, _p_value(own))
            for name, check in self._checks.items()
            for site, own in check.sites.items()
        ]
        table = pd.DataFrame(rows, columns=["site", "check", "p_value"])
        table = table.sort_values("site", key=lambda s: s.factorize()[0], kind="stable")
        return noted(table.set_index(["site", "check"]))

    @property
    def ok(self) -> bool:
        """Whether no check is flagged."""
        return bool(self.summary()["ok"].all())

    @property
    def reading(self) -> str:
        """What fails and what to try, in plain words."""
        return " ".join(filter(None, map(_complaint, self._checks.values()))) or (
            "No check finds a lack of fit: data simulated from the model look like the real ones. "
            "Year effects can hide a poor fit, so this is weak support for the model."
        )

    def summary(self) -> pd.DataFrame:
        """By check: the mean observed and replicated discrepancy, `p_value` and `ok`."""
        table = pd.DataFrame(
            {
                side: {name: values.mean() for name, values in getattr(self, side).items()}
                for side in ("observed", "replicated")
            }
        ).rename_axis("check")
        is_ok = {name: not _complaint(check) for name, check in self._checks.items()}
        return noted(table.assign(p_value=self.p_values, ok=pd.Series(is_ok, dtype=bool)))

    def __repr__(self) -> str:
        return explained(self.summary(), self.reading)


def predictive_check(posterior: Posterior, *, seed: int | None = None) -> PredictiveCheck:
    """Compare each data source with data simulated from the fit, in up to 1000 draws.

    A p-value near 0 means that the real data lie further from the model than simulated data do.
    Those outside 0.025 to 0.975 are flagged, with advice; the largest residual only if it is
    large as well as improbable. With sites each check is over all of them, and a single site is
    flagged too if it stands out among that many.

    Args:
        seed: By default the fit's.

    Example:
        >>> fit.predictive_check().ok
    """
    model, draws = posterior.description, merged(posterior, _MOST_DRAWS)
    rng = generator(seed, posterior.settings.seed)
    checks = [*model.checks(draws, rng), *year_effect_checks(model, draws, rng)]
    return PredictiveCheck(
        {check.name: check.observed for check in checks},
        {check.name: check.replicated for check in checks},
        {check.name: check for check in checks},
    )


def _p_value(check: Check) -> float:
    return float(1 + np.sign(check.replicated - check.observed).mean()) / 2


def _complaint(check: Check) -> str:
    """What is wrong overall, or else at one site, which many good ones could hide."""
    sites = {site: own for site, own in check.sites.items() if own.matters}
    if check.matters and not _TAIL <= (p := _p_value(check)) <= 1 - _TAIL:
        if not sites:
            return _fault(check, p)
        if check.is_extreme:
            worst = max(sites, key=lambda site: sites[site].observed.mean())
        else:
            worst = (min if p < 0.5 else max)(sites, key=lambda site: _p_value(sites[site]))
        return _fault(sites[worst], p, f", most of all at {worst}")
    tail = _TAIL / max(len(check.sites), 1)
    return " ".join(
        _fault(own, p, f" at {site}")
        for site, own in sites.items()
        if not (check.is_extreme or tail <= (p := _p_value(own)) <= 1 - tail)
    )


def _fault(check: Check, p: float, place: str = "") -> str:
    fault = check.if_above if p < 0.5 else check.if_below or _UNDERDISPERSED
    return f"{check.name}{place} (p = {p:.3f}): {fault}."
