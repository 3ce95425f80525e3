"""Repeat the papers' simulation studies, and print the tables of docs/validation.md.

python benchmarks/validation/papers.py out                   # everything; resumes
python benchmarks/validation/papers.py out lecoeur/S8        # one scenario
python benchmarks/validation/papers.py out --tables          # print what is there
"""

import argparse
from pathlib import Path

import pandas as pd

import ddpop
from ddpop.studies import Study, read_study

REPLICATES = {
    "lecoeur/S4": 100,
    "lecoeur/S8": 100,
    "lecoeur/S19": 100,
    "abadi/detection-0.5": 100,
    "abadi/detection-0.9": 100,
    "abadi/exact-counts": 100,
    "abadi/30-years": 100,
    "tenan/occasions-15-slope-0-growth-1.0": 100,
    "tenan/occasions-15-slope-0.4-growth-1.0": 100,
    "lecoeur/stage-by-stage-4": 20,
}
# Changes to a paper's scenario, which show where its bias comes from.
VARIANTS = {
    "abadi/exact-counts": ddpop.scenarios["abadi/detection-0.9"].update(
        detection=1, priors={"count:sd": "constant(0)"}
    ),
    "abadi/30-years": ddpop.scenarios["abadi/detection-0.9"].update(years=30),
}


def report(name: str, study: Study) -> None:
    replicates = study.replicates
    table = study.compare().drop(columns="converged").rename(columns={"power": "excludes_0"})
    scored = study.estimates.query("role == 'density' and estimator == 'integrated'")
    covered = scored["truth"].between(scored["lower"], scored["upper"])
    by_replicate = covered.groupby(scored["replicate"]).mean()
    figures = {
        "replicates": len(replicates),
        "failed": replicates["error"].count(),
        "R-hat < 1.1 and ESS > 50": study.converged(r_hat=1.1, ess=50).sum(),
        "R-hat < 1.01 and ESS > 400": study.converged().sum(),
        "with any divergence": (replicates["divergences"] > 0).sum(),
        "with more than 4": (replicates["divergences"] > 4).sum(),
        "coverage over slopes": f"{by_replicate.mean():.3f} (se {by_replicate.sem():.3f})",
        "median seconds": replicates["seconds"].median(),
    }
    print(f"\n## {name}\n{pd.Series(figures).to_string()}")
    print(table.to_string(float_format="{:.4f}".format), flush=True)
    if name.startswith("abadi"):
        print("Per female:", per_female(study).to_string(float_format="{:.4f}".format), sep="\n")


def per_female(study: Study) -> pd.DataFrame:
    """The errors of standardised slopes, in the units in which they were simulated."""
    rows, rates = study.estimates.query("role == 'density'"), study.scenario.rates
    simulated = rows["coefficient"].map(lambda name: rates[name.split(":")[0]].densities[0].slope)
    errors = (rows["mean"] / rows["truth"] - 1) * simulated
    groups = errors.groupby([rows["coefficient"], rows["estimator"]], sort=False)
    return groups.agg(bias="mean", se="sem", rmse=lambda error: (error**2).mean() ** 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="*", default=list(REPLICATES))
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--tables", action="store_true", help="run nothing")
    parser.add_argument("--target-accept", type=float)
    arguments = parser.parse_intermixed_args()
    for name in arguments.scenarios:
        folder = arguments.folder / name.replace("/", "-")
        if not arguments.tables:
            ddpop.study(
                VARIANTS.get(name, name),
                replicates=arguments.replicates or REPLICATES.get(name, 100),
                folder=folder,
                estimators=["integrated", *["conventional"] * name.startswith("abadi")],
                verdicts=False,
                workers=arguments.workers,
                draws=arguments.draws,
                target_accept=arguments.target_accept,
                backend="embedded",
            )
        if folder.is_dir():
            report(name, read_study(folder))


if __name__ == "__main__":
    main()
