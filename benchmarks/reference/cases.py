"""A case: a model, and where its data come from."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import ddpop
from ddpop.studies import Rate


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    formulas: list[str]
    priors: dict[str, str]
    jags: str
    iterations: int
    nimble_iterations: dict[str, int]
    options: dict = field(default_factory=dict)
    simulate: dict | None = None

    def data(self, folder: Path | None) -> tuple[ddpop.Data, str]:
        """The data and their origin. A folder may hold NAME/ or NAME.csv, at any depth."""
        for pattern in (f"{self.name}/", f"{self.name}.csv"):
            if found := folder and sorted(folder.rglob(pattern)):
                return ddpop.read_data(found[0]), "folder"
        if self.simulate is None:
            return ddpop.datasets.fetch(self.name), "published"
        settings = dict(self.simulate)
        if "rates" in settings:
            settings["rates"] = {name: Rate(**rate) for name, rate in settings["rates"].items()}
        return ddpop.simulate(**settings, seed=1)[0], "simulated"

    def build(self, data: ddpop.Data) -> ddpop.Model:
        priors = dict(self.priors)
        if self.options.get("count_error") == "normal":
            priors["count:sd"] = f"normal(0, {data.counts.mean() / 5:.4g})"
        return getattr(ddpop, self.model)(*self.formulas, data=data, priors=priors, **self.options)


def _read() -> dict[str, Case]:
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    return {
        name: Case(name, **entries.get(entry.pop("like", None), {}) | entry)
        for name, entry in entries.items()
    }


CASES = _read()
