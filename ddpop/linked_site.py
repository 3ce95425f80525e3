"""One site's part of a fit in which movement links the sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddpop.errors import NoSuchAttribute
from ddpop.rates.strata import Stratum
from ddpop.wording import noted


@dataclass(frozen=True, repr=False)
class LinkedSite:
    """Its methods are those of `Fit`, for this site alone."""

    _fit: Any
    name: str

    def _label(self, name: str) -> str:
        return self._fit.description.at_strata(name).get(Stratum(self.name), name)

    def _own_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        is_by_site = table.index.names[0] == "site"
        return noted(table.loc[self.name] if is_by_site else table, table.attrs.get("note", ""))

    def draws(self, name: str) -> np.ndarray:
        draws = self._fit.draws(name)
        is_by_site = "site" in self._fit._axes(name)
        return draws[:, :, self._fit.sites.index(self.name)] if is_by_site else draws

    def years(self, name: str) -> tuple[int, ...]:
        return self._fit.years(name)

    def yearly(self, name: str = "N", level: float = 0.95) -> pd.DataFrame:
        return self._own_rows(self._fit.yearly(name, level))

    def rates(self, level: float = 0.95) -> pd.DataFrame:
        return self._own_rows(self._fit.rates(level))

    def predict(self, name: str, inputs: Any = None, /, **more: Any) -> pd.DataFrame:
        return self._fit.predict(name, inputs, site=self.name, **more)

    def forecast(self, years: int, **options: Any) -> Any:
        return self._fit.forecast(years, **options).site(self.name)

    def plot(self, kind: str = "sizes", *, names: Any = None, **options: Any) -> Any:
        model = self._fit.description
        if names is None and kind in ("sizes", "rates", "yearly"):
            usual = ["N"] if kind == "sizes" else model.rate_names
            names = [n for n in usual if n == "N" or model.strata[n][1].site == self.name]
        names = names and [self._label(name) for name in np.atleast_1d(names).tolist()]
        return self._fit.plot(kind, names=names, **options)

    def __getattr__(self, name: str) -> Any:
        raise NoSuchAttribute(
            f"One of several linked sites has no '{name}': movement makes them one population. "
            "Use the whole fit."
        )

    def __repr__(self) -> str:
        return f"{self.name}, one of the linked sites of a fit\n{self.rates()!r}"
