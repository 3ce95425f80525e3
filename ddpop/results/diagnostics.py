"""Whether the sampler can be trusted, in plain words."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.results.settings import Settings
from ddpop.wording import Result

HIGHEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
TOLERATED_DIVERGENT_SHARE = 0.001
LOWEST_BFMI = 0.3
TOLERATED_TRUNCATION = 0.01
_STUCK_ACCEPTANCE = 0.5
_HOPELESS_R_HAT = 1.1  # beyond it, running longer is seldom the fix
_COUNT_ERROR_ADVICE = (
    " Count error is hard to separate from year effects when few animals are marked, so an se "
    "column or an informative prior on it helps most."
)


@dataclass(frozen=True, repr=False)
class Diagnostics(Result):
    """The sampler's health. Printing it gives advice.

    Attributes:
        divergences: The number of divergent transitions after warm-up.
        r_hat: The largest R-hat of any coefficient.
        ess: The smallest bulk effective sample size of any coefficient.
        problems: What is wrong and what to try; empty for a healthy fit.
        notes: What is worth knowing but does no harm.
        failures: Each problem in a few words, with the figure that failed.
        lengthening: How many times longer the chains should be. None if longer chains and
            smaller steps are not the whole remedy.
    """

    divergences: int
    r_hat: float
    ess: float
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    failures: tuple[str, ...] = ()
    lengthening: float | None = None

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def _table(self) -> pd.DataFrame:
        names = ("ok", "divergences", "r_hat", "ess")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index=["sampler"])

    def __repr__(self) -> str:
        head = f"Do not rely on this fit yet: {'; '.join(self.failures) or 'see below'}."
        if self.ok:
            head = (
                f"The sampler is healthy: R-hat at most {self.r_hat:.3f}, at least {self.ess:.0f} "
                f"effective draws, {self.divergences} divergence{'s' * (self.divergences != 1)}."
            )
        points = [
            textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ")
            for text in (*self.problems, *self.notes)
        ]
        return "\n".join([head, *points])


def diagnose(
    convergence: pd.DataFrame,
    stats: Mapping[str, np.ndarray],
    settings: Settings,
    truncation: float | None,
) -> Diagnostics:
    """`convergence` has a row for each coefficient that is not held constant."""
    problems = dict(_mixing(convergence, settings))  # advice, by what failed
    lengthening = _lengthening(convergence)
    notes = list(_retried(settings))
    divergences, total = int(stats["diverging"].sum()), stats["diverging"].size
    is_thinned = settings.thin > 1
    if divergences > TOLERATED_DIVERGENT_SHARE * total:
        target = higher_target(settings.target_accept)
        longer = f" and draws={settings.draws * settings.thin}" * is_thinned
        fix = f"Refit with target_accept={target}{longer}. If that fails, narrow the priors"
        if target <= (settings.target_accept or 0):
            fix = "Smaller steps will not fix that. Narrow the priors"
        problems[f"{divergences} divergence{'s' * (divergences != 1)}"] = (
            f"{divergences} of {total * settings.thin} transitions diverged: the sampler could not "
            f"enter part of the posterior, so estimates may be biased. {fix} or drop terms that "
            "the data say little about."
        )
    elif divergences:
        notes.append("So few divergences rarely matter. A higher target_accept would remove them.")
    if (deepest := np.mean(stats["tree_depth"] >= settings.max_depth)) > 0.05:
        notes.append(
            f"{deepest:.0%} of the transitions were cut short at max_depth={settings.max_depth}, "
            "which is slow but not wrong. Look for covariates that are strongly correlated."
        )
    energy = stats["energy"]
    bfmi = np.min((np.diff(energy) ** 2).mean(axis=1) / np.maximum(energy.var(axis=1), 1e-300))
    if bfmi < LOWEST_BFMI:
        lengthening = None
        figure = f"E-BFMI {np.floor(100 * bfmi) / 100:.2f}"
        problems[f"poorly explored tails ({figure})"] = (
            f"A chain explores the posterior's tails poorly ({figure}, at least {LOWEST_BFMI} "
            "needed). Narrow the priors on standard deviations, or drop a random effect."
        )
    if truncation is not None:
        lost = (
            f"The sum over sizes is truncated to a range. {truncation:.2%} of the posterior "
            "touches its limits, and less than that is likely to lie beyond."
        )
        if truncation > TOLERATED_TRUNCATION:
            lengthening = None
            problems[f"truncation of the sum over sizes ({truncation:.2%})"] = (
                f"{lost} Narrow the prior on count error, or use latent='continuous'."
            )
        else:
            notes.append(lost)
    return Diagnostics(
        divergences,
        float(convergence["r_hat"].max()),
        float(convergence["ess_bulk"].min()),
        tuple(problems.values()),
        tuple(notes),
        tuple(problems),
        lengthening,
    )


def has_stuck_chain(stats: Mapping[str, np.ndarray]) -> bool:
    return bool(stats["acceptance_rate"].mean(axis=1).min() < _STUCK_ACCEPTANCE)


def higher_target(target_accept: float | None) -> float:
    return next((t for t in (0.95, 0.99) if t > (target_accept or 0.8)), 0.999)


def _retried(settings: Settings) -> Iterator[str]:
    if settings.retries:
        runs = ", and the second ".join(settings.retries)
        longer = f" and chains {settings.thin} times as long, thinned" * (settings.thin > 1)
        this = "second" if len(settings.retries) == 1 else "third"
        yield (
            f"The first run had {runs}. So this is the {this}, "
            f"with target_accept={settings.target_accept}{longer}."
        )


def _lengthening(convergence: pd.DataFrame) -> float | None:
    r_hat = convergence["r_hat"].fillna(np.inf).max()
    ess = convergence[["ess_bulk", "ess_tail"]].fillna(0).min(axis=None)
    if r_hat > _HOPELESS_R_HAT:
        return None
    if r_hat <= HIGHEST_R_HAT and ess >= FEWEST_EFFECTIVE_DRAWS:
        return 1.0
    # Twice what is needed, since at the limit itself R-hat fails by chance.
    return float(max(2, 2 * FEWEST_EFFECTIVE_DRAWS / max(ess, 1)))


def _mixing(convergence: pd.DataFrame, settings: Settings) -> Iterator[tuple[str, str]]:
    # Written so that NaN, which a stuck chain gives, counts as a failure.
    r_hat = convergence["r_hat"].fillna(np.inf).sort_values(ascending=False)
    ess = convergence[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1).sort_values()
    factor = np.clip(1.5 * FEWEST_EFFECTIVE_DRAWS / max(ess.iloc[0], 1), 2, 10)
    draws = max(int(np.ceil(settings.draws * settings.thin * factor / 500) * 500), 1000)
    if (r_hat > HIGHEST_R_HAT).any():
        advice = (
            "The data may not separate these terms: simplify the model, or narrow their priors."
            if r_hat.iloc[0] > _HOPELESS_R_HAT and settings.draws >= 500
            else f"Run longer, with warmup={max(2 * settings.warmup, 1000)} and draws={draws}."
        )
        if np.isfinite(worst := r_hat.iloc[0]):
            # Rounded away from the limit, so that no failing figure looks like a pass.
            figure = f"R-hat up to {np.ceil(round(1000 * worst, 9)) / 1000:.3f}"
            failure = f"chains that disagree ({figure})"
        else:
            figure, failure = "no R-hat can be computed", "a chain that is stuck or too short"
        yield (
            failure,
            (
                f"The chains disagree about {_named(r_hat[r_hat > HIGHEST_R_HAT])} ({figure}; the "
                f"limit is {HIGHEST_R_HAT}). {advice}"
            ),
        )
    if (ess < FEWEST_EFFECTIVE_DRAWS).any():
        fewest, name = int(ess.iloc[0]), ess.index[0]
        kind = "tail" if convergence.loc[name, "ess_bulk"] > ess.iloc[0] else "bulk"
        yield (
            f"too few effective draws ({kind} ESS {fewest})",
            (
                f"There are too few effective draws of {_named(ess[ess < FEWEST_EFFECTIVE_DRAWS])} "
                f"(down to {fewest}, at least {FEWEST_EFFECTIVE_DRAWS} needed), so intervals are "
                f"imprecise. Refit with draws={draws}."
                f"{_COUNT_ERROR_ADVICE * name.startswith('count:')}"
            ),
        )


def _named(worst_first: pd.Series) -> str:
    more = f" and {len(worst_first) - 3} more" if len(worst_first) > 3 else ""
    return ", ".join(worst_first.index[:3]) + more
