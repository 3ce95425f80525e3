"""Posterior predictive checks, one or more for each data source."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.checks.year_effects import year_effect_checks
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
    _faults: Mapping[str, tuple[str, str | None]]  # of the checks that can be flagged

    @property
    def p_values(self) -> pd.Series:
        """By check, how often replicated data fit worse than the real. Ties count half."""
        shares = {
            name: (1 + np.sign(self.replicated[name] - real).mean()) / 2
            for name, real in self.observed.items()
        }
        return pd.Series(shares, name="p_value", dtype=float).rename_axis("check")

    @property
    def ok(self) -> bool:
        """Whether no check is flagged."""
        return bool(self.summary()["ok"].all())

    @property
    def reading(self) -> str:
        """What fails and what to try, in plain words."""
        return " ".join(self._complaints()) or (
            "No check finds a misfit: data simulated from the model look like the real ones. Year "
            "effects absorb much, so this is weak support for the model."
        )

    def summary(self) -> pd.DataFrame:
        """By check: the mean observed and replicated discrepancy, `p_value` and `ok`."""
        table = pd.DataFrame(
            {
                side: {name: values.mean() for name, values in getattr(self, side).items()}
                for side in ("observed", "replicated")
            }
        ).rename_axis("check")
        p = self.p_values
        is_ok = p.between(_TAIL, 1 - _TAIL) | ~p.index.isin(self._faults)
        return noted(table.assign(p_value=p, ok=is_ok))

    def _complaints(self) -> Iterator[str]:
        table = self.summary()
        for name, p in table.loc[~table["ok"], "p_value"].items():
            above, below = self._faults[str(name)]
            yield f"{name} (p = {p:.3f}): {above if p < 0.5 else below or _UNDERDISPERSED}."

    def __repr__(self) -> str:
        return explained(self.summary(), self.reading)


def predictive_check(posterior: Posterior, *, seed: int | None = None) -> PredictiveCheck:
    """Compare each data source with data simulated from the fit, in up to 1000 draws.

    A p-value near 0 means that the real data lie further from the model than simulated data do.
    Those outside 0.025 to 0.975 are flagged, with advice; the largest residual only if it is
    large as well as improbable.

    Args:
        seed: By default the fit's.
    """
    model, draws = posterior.description, merged(posterior, _MOST_DRAWS)
    rng = generator(seed, posterior.settings.seed)
    checks = [*model.checks(draws, rng), *year_effect_checks(model, draws, rng)]
    return PredictiveCheck(
        {check.name: check.observed for check in checks},
        {check.name: check.replicated for check in checks},
        {check.name: (check.if_above, check.if_below) for check in checks if check.matters},
    )
