"""Skipped breeding, two sexes and three linked sites: python benchmarks/life_cycles.py

With density dependence, default fits are checked for their health, and for how often the 95%
intervals of the coefficients cover the truth. Without it, short fits are checked for a "falls".
Exits non-zero if a share is outside its limits.
"""

import time

from density_test import Case, fitted, main

import ddpop
from ddpop.studies import Rate, Scenario

FIRST_SEED = 500_000
SKIPPING = ddpop.LifeCycle(
    "breeder -> young: births(fecundity)",
    "young -> breeder: survival[young]",
    "breeder -> breeder: survival[adult] * breeding[breeder]",
    "breeder -> skipper: survival[adult] * (1 - breeding[breeder])",
    "skipper -> breeder: survival[adult] * breeding[skipper]",
    "skipper -> skipper: survival[adult] * (1 - breeding[skipper])",
)
YEARS = "(1|year)"
SITE_YEARS = "(1|site) + (1|year) + (1|site:year)"


def skipping(strength: float) -> Scenario:
    return Scenario(
        life_cycle=SKIPPING,
        rates={
            "survival[young]": Rate(0.35, density=-0.012 * strength, sd=0.25),
            "survival[adult]": Rate(0.75, sd=0.2),
            "fecundity": Rate(1.9, sd=0.12),
            "breeding[breeder]": Rate(0.72, density=-0.012 * strength, sd=0.25),
            "breeding[skipper]": Rate(0.6, density=-0.012 * strength, sd=0.25),
            "recapture[breeder]": Rate(0.8, sd=0.2),
            "recapture[skipper]": Rate(0.4, sd=0.2),
        },
        start={"breeder": 90, "skipper": 30},
        states_seen=0.9,
        years=20,
        count_sd=4,
        formulas=[f"{rate} ~ density(N) + {YEARS}" for rate in ("survival[young]", "breeding")],
        options={"life_cycle": list(SKIPPING)},
    )


def by_age(strength: float, **spread: float) -> dict[str, Rate]:
    return {
        "survival[0]": Rate(0.25, density=-0.02 * strength, sd=0.25, **spread),
        "survival[1+]": Rate(0.5, sd=0.2, **spread),
        "fecundity": Rate(4.0, density=-0.008 * strength, sd=0.12, **spread),
        "recapture": Rate(0.7, sd=0.2),
    }


def two_sexes(strength: float) -> Scenario:
    """Adult males survive better, and 48% of the young are daughters."""
    males = {"survival[1+] (male)": Rate(0.6, sd=0.2), "sex_ratio": 0.48}
    return Scenario(
        rates=by_age(strength) | males,
        sexes=2,
        start=(40, 40),
        years=20,
        count_sd=4,
        formulas=[
            f"survival[0] ~ sex + density(N) + {YEARS}",
            "survival[1+] ~ sex + (1|sex:year)",
            f"fecundity ~ density(N) + {YEARS}",
            "sex_ratio ~ 1",
        ],
        options={"sexes": 2},
    )


def linked(strength: float) -> Scenario:
    return Scenario(
        rates=by_age(strength, shared_sd=0.12, site_sd=0.08)
        | {"movement[0]": 0.25, "movement[1+]": 0.05},
        sites=3,
        start=(30, 30),
        years=15,
        count_sd=3,
        formulas=[
            "movement[0, 1+] ~ 1",
            *(f"{rate} ~ density(N) + {SITE_YEARS}" for rate in ("survival[0]", "fecundity")),
            "recapture ~ (1|site:year)",
        ],
    )


DEFAULT_FITS = {"healthy": (0.95, 1), "covered": (0.9, 1)}
CASES = {
    f"{make.__name__.replace('_', '-')}{name}": Case(make(strength), studies, limits)
    for make in (skipping, two_sexes, linked)
    for name, strength, studies, limits in (
        ("", 1, 20, DEFAULT_FITS),
        ("-none", 0, 40, {"any falls": (0, 0.0751)}),
    )
}


def outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    data, truth = ddpop.simulate(scenario, seed=seed)
    began, found = time.process_time(), {}
    if any(term.slope for rate in scenario.rates.values() for term in rate.densities):
        model = ddpop.ipm(*scenario.formulas, data=data, **scenario.options)
        fit = model.fit(seed=seed, backend="embedded", cores=1, progress=False)
        table = fit.summary().join(truth.coefficients(fit)).dropna()
        # No interval holds an sd of zero.
        table = table[(table["truth"] > 1e-9) | ~table.index.str.contains(":sd")]
        covered = table["truth"].between(table["lower"], table["upper"])
        found = {"healthy": fit.diagnostics.ok, "at the first run": not fit.settings.retries}
        found |= {
            "covered": covered.mean(),
            "slopes covered": covered.filter(like="density").mean(),
        }
    else:
        fit = fitted(scenario, data, seed)
    verdicts = fit.conclusion().verdicts
    return found | {
        "any falls": (verdicts == "falls").any(),
        "seconds": time.process_time() - began,
    }


if __name__ == "__main__":
    main(__doc__, CASES, outcome, FIRST_SEED)
