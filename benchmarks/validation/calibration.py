"""Simulation-based calibration (Talts et al. 2018) of small models of four kinds.

    python benchmarks/validation/calibration.py ipm out/ipm.jsonl --replicates 200

Draw coefficients from the prior, simulate animals, fit, and find each true value's quantile in
its posterior. If simulator and model agree and the sampler works, the quantiles are uniform.
The file gets a line for each replicate, and the run resumes from it.

The simulated animals are marked and counted alike, while the model takes its sources to be
independent. `ipm_apart` and `sites_apart` make them so, which shows what that assumption does.
"""

import argparse
import json
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import ddpop
from ddpop.formula import parse_prior
from ddpop.studies import Density, Rate

SAMPLER = {"chains": 2, "draws": 500, "cores": 1, "backend": "embedded"}
SIZE = 80
MARKED, BROODS = {"0": 75, "1+": 15}, 40  # a year, about as many as the simulator gives
FIRST_SIZE = stats.norm(SIZE, 12)
IPM_PRIORS = {
    "survival[0]:Intercept": "normal(-1, 0.2)",
    "survival[0]:density(N)": "normal(-0.015, 0.007)",
    "survival[0]:sd(year)": "normal(0, 0.3) T[0, ]",
    "survival[1+]:Intercept": "normal(0, 0.2)",
    "fecundity:Intercept": "normal(1.3, 0.15)",
    "fecundity:density(N)": "normal(-0.005, 0.005)",
    "fecundity:sd(year)": "normal(0, 0.2) T[0, ]",
    "recapture:Intercept": "normal(0.5, 0.5)",
    "count:sd": "normal(4, 2) T[0, ]",
}
# These intercepts are drawn at SIZE, but the model centres them at the mean count.
WIDER = {"survival[0]:Intercept": "normal(-1, 0.5)", "fecundity:Intercept": "normal(1.3, 0.4)"}
DELAYED_PRIORS = {
    "survival[0]:Intercept": "normal(-0.4, 0.2)",
    "survival[0]:sd(year)": "normal(0, 0.3) T[0, ]",
    "survival[1+]:Intercept": "normal(1.3, 0.2)",
    "fecundity:Intercept": "normal(0.4, 0.15)",
    "fecundity:density(N)": "normal(-0.005, 0.003)",
    "fecundity:sd(year)": "normal(0, 0.2) T[0, ]",
    "maturation:Intercept": "normal(-0.3, 0.3)",
    "recovery:Intercept": "normal(-1.5, 0.3)",
    "count:sd": "normal(4, 2) T[0, ]",
}
DELAYED_FIRST = {"N:first": f"normal({SIZE}, 8)", "nonbreeders:first": "normal(35, 5)"}
SITES_PRIORS = {
    "survival[0]:Intercept": "normal(-1, 0.15)",
    "survival[1+]:Intercept": "normal(0, 0.2)",
    "survival[1+]:sd(site)": "normal(0, 0.3) T[0, ]",
    "survival[1+]:sd(year)": "normal(0, 0.3) T[0, ]",
    "survival[1+]:sd(site:year)": "normal(0, 0.3) T[0, ]",
    "fecundity:Intercept": "normal(1.3, 0.1)",
    "fecundity:rain": "normal(0, 0.1)",
    "fecundity:sd(site:year)": "normal(0, 0.2) T[0, ]",
    "recapture:Intercept": "normal(0.5, 0.5)",
    "count:sd": "normal(4, 2) T[0, ]",
}
SITES_FIRST = {"N:first": f"normal({SIZE}, 8)"}
PRADEL_PRIORS = {
    "growth:Intercept": "normal(0, 0.1)",
    "growth:density(log(N))": "normal(-0.4, 0.3)",
    "growth:sd(year)": "normal(0, 0.15) T[0, ]",
    "growth:first": "normal(0, 0.15)",
    "survival:Intercept": "normal(-0.2, 0.3)",
    "recapture:Intercept": "normal(0.5, 0.5)",
    "recapture:sd(year)": "normal(0, 0.4) T[0, ]",
}


def from_priors(priors, rng):
    return {name: float(parse_prior(text).sample(rng, 1)[0]) for name, text in priors.items()}


def seed(rng):
    return int(rng.integers(2**31))


def rates_of(true):
    """The rates that have these coefficients, with density centred at SIZE."""
    rates = {}
    for name in (key.split(":")[0] for key in true if key.endswith(":Intercept")):
        own = {key.split(":", 1)[1]: x for key, x in true.items() if key.startswith(f"{name}:")}
        rates[name] = Rate(
            (np.exp if name == "fecundity" else expit)(own["Intercept"]),
            density=Density(own.get("density(N)", 0), at=SIZE),
            sd=own.get("sd(site:year)", own.get("sd(year)", 0)),
            shared_sd=own.get("sd(year)", 0) * ("sd(site:year)" in own),
            site_sd=own.get("sd(site)", 0),
            covariates={"rain": own["rain"]} if "rain" in own else {},
        )
    return rates


def simulated(true, rng, **population):
    """An integrated study with these coefficients, in which half are marked and watched."""
    field_work = {"count_sd": true["count:sd"], "marking": 0.5, "broods_found": 0.5}
    return ddpop.simulate(rates=rates_of(true), seed=seed(rng), **field_work, **population)


def recentred(fit, true, priors, wider):
    """The draws with their intercepts at SIZE, and log weights that give those their priors.

    The model's own centre depends on the data, so its intercepts cannot be drawn beforehand.
    """
    draws = {name: fit.draws(name) for name in true}
    log_weights = 0
    for name, prior in wider.items():
        log_weights -= parse_prior(prior).log_density(draws[name])
        slope = draws[name.replace("Intercept", "density(N)")]
        draws[name] = draws[name] + slope * (SIZE - fit.data.counts.mean())
        log_weights += parse_prior(priors[name]).log_density(draws[name])
    return draws, log_weights


def jittered(size, rng):
    """A continuous size stands for the whole number nearest to it."""
    return size + rng.uniform(-0.5, 0.5)


def halves(size):
    return round(size) // 2, round(size) - round(size) // 2


def other_animals(data, rates, rng):
    """One site's tables, with marks and broods from other animals that have the same rates."""
    years, histories = rates.index, []
    for marked, age in product(range(len(years) - 1), MARKED):
        seen, alive = np.zeros((MARKED[age], len(years)), int), np.ones(MARKED[age], bool)
        seen[:, marked] = 1
        for t in range(marked, len(years) - 1):
            survival = rates[f"survival[{age if t == marked else '1+'}]"].iloc[t]
            alive &= rng.random(len(alive)) < survival
            seen[:, t + 1] = alive & (rng.random(len(alive)) < rates["recapture"].iloc[t + 1])
        histories.append(pd.DataFrame(seen, columns=years.astype(str)).assign(age=age))
    offspring = rng.poisson(BROODS * rates["fecundity"])
    return {
        "counts": data.counts.reset_index(),
        "productivity": pd.DataFrame({"year": years, "females": BROODS, "offspring": offspring}),
        "captures": pd.concat(histories, ignore_index=True),
    }


def apart(data, truth, rng):
    if not data.sites:
        return ddpop.Data(**other_animals(data, truth.rates, rng))
    own = {site: other_animals(data.site(site), truth.site(site).rates, rng) for site in data.sites}
    tables = {
        name: pd.concat([own[site][name].assign(site=site) for site in own], ignore_index=True)
        for name in ("counts", "productivity", "captures")
    }
    return ddpop.Data(**tables, covariates=data.covariates.reset_index())


def ipm(rng, is_apart=False):
    """The flat prior on the first size cannot be drawn from, so draws are weighted to another."""
    true = from_priors(IPM_PRIORS, rng)
    data, truth = simulated(true, rng, start=halves(FIRST_SIZE.rvs(random_state=rng)), years=10)
    fit = ddpop.ipm(
        "survival[0] ~ density(N) + (1|year)",
        "survival[1+] ~ 1",
        "fecundity ~ density(N) + (1|year)",
        "recapture ~ 1",
        data=apart(data, truth, rng) if is_apart else data,
        priors=IPM_PRIORS | WIDER,
        latent="continuous",
    ).fit(seed=seed(rng), progress=False, **SAMPLER)
    draws, log_weights = recentred(fit, true, IPM_PRIORS, WIDER)
    log_weights += FIRST_SIZE.logpdf(fit.draws("N")[..., 0])
    true["N, year 5"], draws["N, year 5"] = jittered(truth.N.iloc[4], rng), fit.draws("N")[..., 4]
    return fit, true, draws, np.exp(log_weights - log_weights.max())


def delayed(rng):
    """First breeding at 2 or 3, with survival from dead recoveries."""
    true, first = from_priors(DELAYED_PRIORS, rng), from_priors(DELAYED_FIRST, rng)
    waiting = first["nonbreeders:first"] * rng.dirichlet([1, 1])
    # The simulator lets the usual share of the two-year-olds breed from the start.
    started = waiting[1] * np.exp(true["maturation:Intercept"])
    start = [waiting[0], waiting[1] + started, max(first["N:first"] - started, 0)]
    data, truth = simulated(
        true, rng, start=[round(size) for size in start], first_breeding=(2, 3), years=12
    )
    wider = {"fecundity:Intercept": "normal(0.4, 0.4)"}
    fit = ddpop.ipm(
        "survival[0] ~ (1|year)",
        "survival[1+] ~ 1",
        "fecundity ~ density(N) + (1|year)",
        "maturation ~ 1",
        "recovery ~ 1",
        data=data,
        first_breeding=(2, 3),
        priors=DELAYED_PRIORS | DELAYED_FIRST | wider,
    ).fit(seed=seed(rng), progress=False, **SAMPLER)
    draws, log_weights = recentred(fit, true, DELAYED_PRIORS, wider)
    for name, sizes in {"N": truth.N, "nonbreeders": truth.nonbreeders}.items():
        true[f"{name}, year 5"] = jittered(sizes.iloc[4], rng)
        draws[f"{name}, year 5"] = fit.draws(name)[..., 4]
    return fit, true, draws, np.exp(log_weights - log_weights.max())


def sites(rng, is_apart=False):
    """Without density: it is centred on each site's counts, which no simulator knows beforehand."""
    true = from_priors(SITES_PRIORS, rng)
    firsts = {site: from_priors(SITES_FIRST, rng)["N:first"] for site in "ABCD"}
    data, truth = simulated(
        true,
        rng,
        start=halves(SIZE),
        sites={site: {"start": halves(size)} for site, size in firsts.items()},
        years=6,
        covariates={"rain": {"mean": 0, "sd": 1}},
    )
    fit = ddpop.ipm(
        "survival[0] ~ 1",
        "survival[1+] ~ (1|site) + (1|year) + (1|site:year)",
        "fecundity ~ rain + (1|site:year)",
        "recapture ~ 1",
        data=apart(data, truth, rng) if is_apart else data,
        priors=SITES_PRIORS | SITES_FIRST,
    ).fit(seed=seed(rng), progress=False, **SAMPLER)
    draws = {name: fit.draws(name) for name in true}
    true["N at A, year 5"] = jittered(truth.site("A").N.iloc[4], rng)
    draws["N at A, year 5"] = fit.site("A").draws("N")[..., 4]
    return fit, true, draws, np.ones(draws["count:sd"].shape)


def pradel(rng):
    """The likelihood is conditional on the number of animals caught, which amounts to a
    log-uniform first size. So draw one, and keep studies by that number alone.
    """
    while True:
        true = from_priors(PRADEL_PRIORS, rng)
        slope = Density(true["growth:density(log(N))"], log=True)
        growth = Rate(np.exp(true["growth:Intercept"]), density=slope, sd=true["growth:sd(year)"])
        recapture = Rate(expit(true["recapture:Intercept"]), sd=true["recapture:sd(year)"])
        survival = expit(true["survival:Intercept"])
        if np.exp(true["growth:first"]) <= survival:
            continue
        data, truth = ddpop.simulate(
            rates={"growth": growth, "survival": survival, "recapture": recapture},
            start=round(np.exp(rng.uniform(np.log(20), np.log(1500)))),
            years=8,
            feedback="expected",
            first_growth=np.exp(true["growth:first"]),
            seed=seed(rng),
        )
        if 400 <= data.captures.n_animals <= 800:
            break
    fit = ddpop.pradel(
        "growth ~ density(log(N)) + (1|year)",
        "survival ~ 1",
        "recapture ~ (1|year)",
        data=data,
        priors=PRADEL_PRIORS,
    ).fit(seed=seed(rng), progress=False, **SAMPLER)
    draws = {name: fit.draws(name) for name in true}
    true["index, year 5"] = truth.stages["index"].iloc[4]
    draws["index, year 5"] = fit.draws("index")[..., 4]
    return fit, true, draws, np.ones(draws["growth:first"].shape)


FAMILIES = {family.__name__: family for family in (ipm, delayed, sites, pradel)}
FAMILIES |= {f"{family.__name__}_apart": partial(family, is_apart=True) for family in (ipm, sites)}


def replicate(family, number):
    fit, true, draws, weights = family(np.random.default_rng([2018, number]))
    return {
        "quantiles": {n: np.average(draws[n] < true[n], weights=weights) for n in true},
        "divergences": fit.diagnostics.divergences,
        "weight_ess": weights.sum() ** 2 / (weights**2).sum(),
    }


def report(records):
    table = pd.DataFrame(records)
    quantiles = pd.DataFrame(list(table["quantiles"]))
    rows = {
        name: {
            "fifths": " ".join(f"{n:3d}" for n in np.histogram(values, 5, (0, 1))[0]),
            "in 95%": values.between(0.025, 0.975).mean(),
            "p (Kolmogorov-Smirnov)": stats.kstest(values, "uniform").pvalue,
        }
        for name, values in quantiles.items()
    }
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())
    print(f"{len(table)} replicates, {(table['divergences'] > 0).sum()} with divergences")
    print(f"effective draws left by the weights: at least {table['weight_ess'].min():.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("file", type=Path)
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ddpop.DdpopWarning)  # short chains often warn
    file, family = arguments.file, FAMILIES[arguments.family]
    file.parent.mkdir(parents=True, exist_ok=True)
    records = list(map(json.loads, file.read_text().splitlines())) if file.exists() else []
    for number in range(len(records), arguments.replicates):
        records.append(replicate(family, number))
        with file.open("a") as lines:
            print(json.dumps(records[-1]), file=lines)
    report(records)


if __name__ == "__main__":
    main()
