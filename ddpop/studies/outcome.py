"""The results of a simulation study, and their summary."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.results.diagnostics import FEWEST_EFFECTIVE_DRAWS, HIGHEST_R_HAT
from ddpop.simulation.scenario import Scenario
from ddpop.simulation.sites import site_names, synchrony_in_words
from ddpop.studies.replicate import NUMBERS
from ddpop.wording import Result, noted, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VERDICTS = ("falls", "may fall", "unclear", "may rise", "rises", "not judged")
NO_TEST = (
    "That is not a test of density dependence, since such intervals often exclude zero where there "
    "is none."
)
_SHOWN = ["truth", "bias", "rmse", "coverage", "width", "power", "falls", "rises", "converged"]


class Study(Result):
    """The estimates from many simulated data sets, as `ddpop.study` returns them."""

    def __init__(self, plan: Mapping[str, Any], records: Sequence[Mapping[str, Any]]) -> None:
        self._plan, self._records = plan, tuple(records)

    @property
    def scenario(self) -> Scenario:
        """What was simulated."""
        return Scenario.from_dict(self._plan["scenario"])

    @property
    def estimators(self) -> tuple[str, ...]:
        """The estimators that were run."""
        return tuple(self._plan["estimators"])

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replicate, estimator and coefficient, with its truth and 95% interval,
        and a density slope's `verdict` if those were counted."""
        rows = [{"replicate": r["replicate"], **e} for r in self._records for e in r["estimates"]]
        columns = ["replicate", "estimator", "coefficient", "role", *NUMBERS]
        table = pd.DataFrame(rows, columns=columns + ["verdict"] * self._has_verdicts)
        return table.astype(dict.fromkeys(NUMBERS, float))

    @property
    def verdicts(self) -> pd.DataFrame:
        """By density slope, the share of fits in which `conclusion()` gave each verdict."""
        if not self._has_verdicts:
            raise ModelError(
                "This study has no verdicts. They need verdicts=True, the integrated estimator, "
                "and a fitted model with a slope on density."
            )
        rows = self.estimates.dropna(subset="verdict")
        given = pd.DataFrame({verdict: rows["verdict"] == verdict for verdict in VERDICTS})
        return given.groupby(rows["coefficient"], sort=False).mean()

    @property
    def _has_verdicts(self) -> bool:
        return any("verdict" in row for record in self._records for row in record["estimates"])

    @property
    def replicates(self) -> pd.DataFrame:
        """One row for each replicate, failed ones included.

        `ddpop.simulate(study.scenario, seed=seed)` gives its data again. `attempts` counts the
        populations drawn to pass the filter, and `retries` the times that the fit was sampled
        again; `r_hat` and `ess_bulk` are its worst coefficient's.
        """
        columns = ["replicate", "seed", "fit_seed", "attempts", "divergences", "retries"]
        columns += ["seconds", "error"]
        table = pd.DataFrame(list(self._records), columns=columns).set_index("replicate")
        worst = self.estimates.groupby("replicate").agg({"r_hat": "max", "ess_bulk": "min"})
        return table.join(worst)

    def converged(
        self, *, r_hat: float = HIGHEST_R_HAT, ess: float = FEWEST_EFFECTIVE_DRAWS
    ) -> pd.Series:
        """By replicate, whether all coefficients have R-hat below and bulk ESS above these."""
        estimates = self._of("integrated")
        passed = _passes(estimates, r_hat, ess).groupby(estimates["replicate"]).all()
        return passed.reindex(self.replicates.index, fill_value=False).rename("converged")

    def summary(
        self,
        estimator: str | None = None,
        *,
        converged_only: bool = False,
        r_hat: float = HIGHEST_R_HAT,
        ess: float = FEWEST_EFFECTIVE_DRAWS,
    ) -> pd.DataFrame:
        """How well each coefficient is estimated, by default over all fits, converged or not.

        Args:
            estimator: By default the first that was run.
            converged_only: Whether to keep just the replicates that `converged()` passes.
            r_hat: A coefficient has converged if its R-hat is below this,
            ess: and its bulk effective sample size above this.

        Returns:
            By coefficient: the mean `truth` and estimate (`mean`), `bias`, `rmse`, the `coverage`
            and mean `width` of 95% intervals, and for slopes `power`, the share of intervals that
            exclude zero (false alarms, where the truth is zero). For density, trust `falls` and
            `rises` instead: the shares of those verdicts, if counted. `converged` is a share of
            all replicates, and `failed` counts those without an estimate.
        """
        estimator = estimator or self.estimators[0]
        if converged_only:
            return self._among_converged(estimator, r_hat, ess)
        rows = self._of(estimator)
        error = rows["mean"] - rows["truth"]
        covered = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
        detected = (rows["lower"] > 0) | (rows["upper"] < 0)
        is_slope = rows["role"].isin(["density", "slope"]) & rows["mean"].notna()
        scores = rows[["truth", "mean"]].assign(
            bias=error,
            rmse=error**2,
            coverage=covered.astype(float).where(error.notna()),
            width=rows["upper"] - rows["lower"],
            power=detected.astype(float).where(is_slope),
            converged=_passes(rows, r_hat, ess).astype(float),
        )
        groups = scores.groupby(rows["coefficient"], sort=False)
        table = groups.mean().assign(failed=len(self._records) - groups["mean"].count())
        table["rmse"] = np.sqrt(table["rmse"])
        is_sampled = rows["r_hat"].notna().any() or (rows["estimator"] == "integrated").any()
        table["converged"] = (
            groups["converged"].sum() / len(self._records) if is_sampled else np.nan
        )
        if self._has_verdicts and rows["verdict"].notna().any():
            table = table.join(self.verdicts[["falls", "rises"]])
        return noted(table, *self._legend("`power`", table))

    def _among_converged(self, estimator: str, r_hat: float, ess: float) -> pd.DataFrame:
        passed = self.converged(r_hat=r_hat, ess=ess)
        kept = Study(self._plan, [r for r in self._records if passed[r["replicate"]]])
        table, of_all = (each.summary(estimator, r_hat=r_hat, ess=ess) for each in (kept, self))
        return noted(
            table.assign(**{name: of_all[name][table.index] for name in ("converged", "failed")}),
            f"Over the {passed.sum()} of {len(passed)} replicates in which every coefficient has "
            f"R-hat < {r_hat:g} and ESS > {ess:g}.",
            "Leaving out the hard data sets may make the model look better than it is."
            * (not passed.all()),
            table.attrs["note"],
        )

    def compare(self, **rule: Any) -> pd.DataFrame:
        """`summary`, with its options, by density slope and estimator."""
        tables = {name: self.summary(name, **rule) for name in self.estimators}
        table = pd.concat(tables, names=["estimator"]).swaplevel()
        return noted(table.loc[[name for name in self._slopes() if name in table.index]])

    def plot(
        self, coefficients: Sequence[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Each replicate's error, by estimator, for these coefficients or the density slopes."""
        from ddpop.plots.studies import plot_errors

        return plot_errors(self.estimates, coefficients, len(self._records), ax)

    def _slopes(self) -> list[str]:
        return list(self.estimates.query("role == 'density'")["coefficient"].unique())

    def _of(self, estimator: str) -> pd.DataFrame:
        if estimator not in self.estimators:
            raise ModelError(
                f"This study ran {', '.join(self.estimators)}, not {estimator!r}. "
                "Name it in estimators= when you run the study."
            )
        estimates = self.estimates
        return estimates[estimates["estimator"] == estimator]

    def __repr__(self) -> str:
        errors = Counter(record["error"] for record in self._records if record["error"])
        cautions = Counter(text for record in self._records for text in record.get("cautions", ()))
        versions = sorted({record["versions"] for record in self._records if "versions" in record})
        head = f"{len(self._records)} replicates, {errors.total()} failed"
        if "integrated" in self.estimators:
            head += f", {(self.replicates['divergences'] > 0).sum()} with divergences"
            if retried := (self.replicates["retries"] > 0).sum():
                head += f", {retried} sampled again"
        lines = [self._plan["scenario"].get("title") or "Simulation study", head]
        if self._plan["scenario"].get("sites") and (sites := site_names(self.scenario)):
            lines.insert(1, f"{len(sites)} sites. {synchrony_in_words(self.scenario)}".strip())
        for kind, counts in (("Failed", errors), ("Caution", cautions)):
            lines += [f"{kind} in {n}: {text}" for text, n in counts.most_common(3)]
            if len(counts) > 3:
                lines.append(f"... and {len(counts) - 3} other such messages.")
        if len(versions) > 1:
            lines.append(f"The replicates ran on different versions: {'; '.join(versions)}.")
        table = self.compare() if len(self.estimators) > 1 else self.summary()
        if len(table):
            shown = table.filter(_SHOWN).rename(columns={"power": "excludes_0"})
            lines += ["", shown.to_string(float_format="{:.3g}".format, na_rep="")]
            lines += [f"\n{wrapped(text)}" for text in self._legend("`excludes_0`", table)]
        return "\n".join(lines)

    def _legend(self, intervals: str, table: pd.DataFrame) -> list[str]:
        if not self._slopes():
            return []
        text = f"{intervals} is the share of 95% intervals that exclude zero. {NO_TEST}"
        if "falls" in table:
            text += " `falls` and `rises` are the shares of those verdicts from conclusion()."
        return [f"{text} Where the truth is zero, these are false positives."]


def _passes(rows: pd.DataFrame, r_hat: float, ess: float) -> pd.Series:
    return (rows["r_hat"] < r_hat) & (rows["ess_bulk"] > ess)
