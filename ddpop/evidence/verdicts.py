"""What a fit says about density dependence, in words that claim no more than it shows."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ddpop.arguments import check_seed
from ddpop.errors import ModelError
from ddpop.evidence.by_rate import RateTest, not_judged
from ddpop.evidence.density import DensityTest, density_test
from ddpop.evidence.questions import POOLED_SITE
from ddpop.models.words import Words, sentence
from ddpop.rates.coefficients import owner_and_term
from ddpop.results.posterior import Posterior
from ddpop.wording import Result, listed, some, wrapped

LEVEL, _SUGGESTIVE = 0.05, 0.1
_LEVEL_ALONE = 0.02  # shared among all slopes, for a verdict without the test of growth
_POSTERIOR_AGREES = 0.9
_MOST_UNCLEAR = 10  # that are all named
_WORDS = {
    "falls": "The data show a fall with density in {}.",
    "may fall": "The data suggest, but do not establish, a fall with density in {}.",
    "rises": "The data show a rise with density in {}.",
    "may rise": "The data suggest, but do not establish, a rise with density in {}.",
    "unclear": "The direction is unclear for {}. That does not show that density has no effect.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Conclusion(Result):
    """What the data say of density dependence. It prints as the report's conclusion.

    Attributes:
        test: The `DensityTest` that it rests on; None if the study allows none.
        p_value: Against no density dependence in growth or in any rate, with the year as a rival.
            A steady number of immigrants does not count. NaN if the study allows no test.
        on_growth: The words on population growth.
        on_rates: The words on the rates.
    """

    test: DensityTest | None
    p_value: float
    on_growth: str
    on_rates: str
    _verdicts: Mapping[str, str]
    _is_healthy: bool
    _may_be_trend: bool  # some slope cannot be told apart from a steady trend

    @property
    def verdicts(self) -> pd.Series:
        """By slope: "falls", "may fall", "unclear", "may rise", "rises" or "not judged"."""
        verdicts = pd.Series(self._verdicts, dtype=object, name="verdict")
        return verdicts.rename_axis("coefficient")

    def _table(self) -> pd.DataFrame:
        table = self.verdicts.to_frame()
        return table if self.test is None else table.join(self.test.by_rate)

    def __repr__(self) -> str:
        warning = "The sampler is not healthy, so this is provisional: see the fit's diagnostics."
        paragraphs = [warning * (not self._is_healthy), self.on_growth, self.on_rates]
        return "\n\n".join(map(wrapped, filter(None, paragraphs)))


def conclusion(posterior: Posterior, *, seed: int | None = None) -> Conclusion:
    seed = check_seed(seed, posterior.settings.seed)
    return posterior._once(("conclusion", seed), lambda: _conclusion(posterior, seed))


def _conclusion(posterior: Posterior, seed: int) -> Conclusion:
    model, test = posterior.description, None
    try:
        test = density_test(posterior, seed=seed)
        on_growth, (rates, p) = test.reading, test._rates
    except ModelError as error:
        on_growth = test.reading if test else f"The test of population growth is left out. {error}"
        rates, p = dict.fromkeys(model.slopes, RateTest("the study allows no test")), math.nan
    is_regulated = test is not None and test.p_value <= LEVEL and test.hangs_on is None
    n_judged = sum(not rate.obstacle for rate in rates.values())
    verdicts = {name: verdict(rate, is_regulated, n_judged) for name, rate in rates.items()}
    words = Words(model)
    sentences = [*_sentences(rates, verdicts, words)]
    says_regulated = is_regulated or bool({"falls", "rises"} & set(verdicts.values()))
    if rates and not math.isnan(p) and (p <= LEVEL) != says_regulated:
        sentences.append(
            "Over growth and all slopes together, and allowing for a steady trend, the evidence "
            f"for density dependence is {'firm' if p <= LEVEL else 'not firm'} (p = {p:.2g})."
        )
    on_growth, on_rates = words.prose(on_growth), words.prose(" ".join(sentences))
    may_be_trend = bool(_trending(rates, verdicts))
    return Conclusion(
        test, p, on_growth, on_rates, verdicts, posterior.diagnostics.ok, may_be_trend
    )


def verdict(rate: RateTest, is_regulated: bool, n_judged: int) -> str:
    """A rate's own test is too ready where nothing regulates, so a firm verdict needs a second.

    For a fall that may be the test of growth. That one cannot speak for a rise, and misses delays
    and slopes that cancel, so a rate may also stand out from populations with no slope at all.
    A hint without a second test is corrected for the number of slopes, as by Bonferroni.
    """
    if rate.obstacle:
        return "not judged"
    direction = "fall" if rate.is_fall else "rise"
    is_backed = (is_regulated and rate.is_fall) or rate.p_unregulated <= _LEVEL_ALONE / n_judged
    is_firm = is_backed and rate.hangs_on is None and rate.p_posterior >= _POSTERIOR_AGREES
    if is_firm and max(rate.p_directed, rate.p_beside_year) <= LEVEL:
        return f"{direction}s"
    if (
        rate.p_directed <= (_SUGGESTIVE if is_backed else LEVEL / n_judged)
        and rate.p_posterior > 0.5
    ):
        return f"may {direction}"
    return "unclear"


def _trending(rates: Mapping[str, RateTest], verdicts: Mapping[str, str]) -> list[str]:
    """The slopes that stand out alone, but not beside the year."""
    hints = [name for name in rates if verdicts[name].startswith("may")]
    return [name for name in hints if rates[name].p_beside_year > LEVEL]


def _sentences(
    rates: Mapping[str, RateTest], verdicts: Mapping[str, str], words: Words
) -> Iterator[str]:
    if not rates:
        yield "The model has no density term, so it does not say which rates respond to density."
    owners = {name: owner_and_term(name)[0] for name in rates}
    slopes = Counter(owners[name] for name, rate in rates.items() if rate.obstacle != POOLED_SITE)
    called = {
        name: words.name(owner)
        if slopes[owner] == 1 and rates[name].obstacle != POOLED_SITE
        else name
        for name, owner in owners.items()
    }
    for key, claim in _WORDS.items():
        if names := [name for name in rates if verdicts[name] == key]:
            named = [_with_p(called[name], rates[name], key) for name in names]
            yield claim.format(
                some(named) if key == "unclear" and named[_MOST_UNCLEAR:] else listed(named)
            )
    for name, rate in rates.items():
        if rate.hangs_on is not None and verdicts[name] != "unclear":
            yield f"For {called[name]} this hangs on one year, {rate.hangs_on}: check its data."
    if trending := [called[name] for name in _trending(rates, verdicts)]:
        yield (
            f"For {listed(trending)}, density cannot be separated from a steady trend over the "
            "years."
        )
    for excuse in not_judged({called[name]: rate.obstacle for name, rate in rates.items()}):
        yield excuse if excuse.startswith(tuple(rates)) else sentence(excuse)
    if {"falls", "rises"} & set(verdicts.values()):
        if (judged := sum(not rate.obstacle for rate in rates.values())) > 4:
            yield f"Among {judged} slopes, one may stand out by chance."
        yield "These are associations: whatever changed along with density could be the cause."


def _with_p(name: str, rate: RateTest, key: str) -> str:
    details = [rate.scope] * bool(rate.scope)
    details += [f"p = {rate.p_directed:.2g}"] * (key != "unclear")
    return f"{name} ({', '.join(details)})" if details else name
