"""Abadi et al.'s own measure of precision, for the vital rates and for growth.

    python benchmarks/validation/abadi.py out/abadi.jsonl --replicates 80

Each method's slope is standardised by its own sizes: the integrated model's by the latent ones in
each draw, the conventional one's by the counts. Precision is the spread of the posterior means
over replicates. The data are those of `papers.py`. The run resumes from the file.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ddpop
from ddpop.evidence.estimators import conventional
from ddpop.studies.replicate import seeds

SCENARIOS = ("abadi/detection-0.5", "abadi/detection-0.9")
RATES = ("survival[0]", "survival[1+]", "fecundity")
TERM = "density(N, scale=True)"


def growth_slope(sizes):
    """Of log growth on standardised size, by least squares along the last axis."""
    sizes = np.maximum(sizes, 0.5)
    x = sizes[..., :-1] - sizes[..., :-1].mean(axis=-1, keepdims=True)
    slope = (x * np.diff(np.log(sizes))).sum(axis=-1) / (x**2).sum(axis=-1)
    return slope * sizes.std(axis=-1, ddof=1)


def replicate(name, number, sampler):
    data_seed, fit_seed = seeds(1, number)
    data, truth = ddpop.simulate(name, seed=data_seed)
    model = ddpop.ipm(*truth.scenario.formulas, data=data)
    fit = model.fit(seed=fit_seed, cores=1, backend="embedded", progress=False, **sampler)
    alone, true = conventional(fit)["mean"], truth.coefficients(fit)
    counts, sizes = data.counts.to_numpy(), fit.draws("N")
    # The model standardises by the counts, and its sizes are in counted females.
    to_latent = sizes.std(axis=-1, ddof=1) / counts.std(ddof=1)
    to_true = truth.scenario.detection * truth.N.std() / counts.std(ddof=1)
    slopes = {
        rate: {
            "integrated": (fit.draws(f"{rate}:{TERM}") * to_latent).mean(),
            "conventional": alone[f"{rate}:{TERM}"],
            "true": true[f"{rate}:{TERM}"] * to_true,
        }
        for rate in RATES
    }
    slopes["growth"] = {
        "integrated": growth_slope(sizes).mean(),
        "conventional": growth_slope(counts),
        "true": growth_slope(truth.N.to_numpy()),  # the same regression, knowing every size
    }
    return {"scenario": name, "replicate": number, "slopes": slopes}


def report(records):
    rng = np.random.default_rng(1)
    rows = {}
    for name in SCENARIOS:
        own = [record["slopes"] for record in records if record["scenario"] == name]
        for rate in (*RATES, "growth"):
            table = pd.DataFrame([slopes[rate] for slopes in own])
            pairs = table[["integrated", "conventional"]].to_numpy()
            spreads = rng.choice(pairs, (2000, len(pairs))).std(axis=1)
            low, high = np.quantile(spreads[:, 0] / spreads[:, 1], [0.025, 0.975])
            rows[name, rate] = {
                "replicates": len(table),
                **table.mean(),
                **table[["integrated", "conventional"]].std().add_prefix("sd "),
                "ratio": table["integrated"].std() / table["conventional"].std(),
                "from": low,
                "to": high,
            }
    print("Means and sds over replicates; the ratio of the sds has a 95% bootstrap interval.")
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--replicates", type=int, default=80)
    parser.add_argument("--chains", type=int, default=1)
    parser.add_argument("--draws", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    file, sampler = arguments.file, {"chains": arguments.chains, "draws": arguments.draws}
    file.parent.mkdir(parents=True, exist_ok=True)
    records = list(map(json.loads, file.read_text().splitlines())) if file.exists() else []
    wanted = [(name, n + 1) for n in range(arguments.replicates) for name in SCENARIOS]
    for name, number in wanted[len(records) :]:
        records.append(replicate(name, number, sampler))
        with file.open("a") as lines:
            print(json.dumps(records[-1]), file=lines)
    report(records[: len(wanted)])


if __name__ == "__main__":
    main()
