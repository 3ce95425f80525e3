"""The tables that the report opens with: rates and effects, in words and on the natural scale."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ddpop.mean_environment.relations import (
    Relation,
    averaged,
    between_sites,
    fitted_relations,
    terms,
)
from ddpop.mean_environment.response import mean_rates
from ddpop.models.words import Words
from ddpop.report.blocks import TableBlock
from ddpop.results import Posterior
from ddpop.results.summaries import tails

_MOST_LEVELS = 4  # for more, the table of sites reads better than their differences
_TOWARDS = (
    " Movement towards a site is the probability of leaving if all other sites were like that one."
)


def rates_table(posterior: Posterior) -> TableBlock:
    words, routes = Words(posterior.description), posterior.description.routes
    classes = {p.label: p.of.bare for p in posterior.description.predictors}
    classes |= {name: route.options[0].bare for name, route in routes.items()}
    rows = [
        [words.axis(name), classes.get(name, name), *estimate(draws).split("\n")]
        for name, draws in mean_rates(posterior).items()
    ]
    caption = words.prose(
        "Each rate's average over the study's years, and the uncertainty of that average."
    )
    return TableBlock(["Rate", "In formulas", "Mean", "95% interval"], rows, caption, labels=2)


def sites_table(posterior: Posterior) -> TableBlock:
    words, names = Words(posterior.description), posterior.description.rate_names
    means = {site: mean_rates(posterior.site(site)) for site in posterior.description.sites}
    rows = [
        [site, *(estimate(own[name]) if name in own else "\N{EN DASH}" for name in names)]
        for site, own in means.items()
    ]
    return TableBlock(["Site", *map(words.title, names)], rows, "Each site's own averages.")


def effects_table(posterior: Posterior, verdicts: pd.Series) -> TableBlock:
    """Each slope as the rate at both ends of what was seen."""
    words = Words(posterior.description)
    rows = [
        [words.title(relation.rate), *row, _verdict(relation, verdicts)]
        for relation in _relations(posterior)
        for row in _effects(relation)
    ]
    caption = words.prose(
        "Each rate at the lowest and the highest value seen, or at two levels, with all else as in "
        "a typical year: means and 95% intervals."
    )
    caption += " These are means over the sites." * bool(posterior.description.sites)
    caption += _TOWARDS * any(" towards " in row[0] for row in rows)
    head = ["Rate", "When this changes", "From", "To", "Difference", "Verdict"]
    if verdicts.empty:
        return TableBlock(head[:-1], [row[:-1] for row in rows], caption, labels=2)
    caption += (
        " Effects of density are biased towards regulation, so the verdicts "
        "come from simulation and not from the intervals. Covariates get no verdict."
    )
    return TableBlock(head, rows, caption, labels=2)


def _relations(posterior: Posterior) -> Iterator[Relation]:
    if not posterior.description.sites:
        yield from fitted_relations(posterior)
        return
    alike: dict[tuple[str, str], list[Relation]] = {}
    for site in posterior.description.sites:
        for relation in fitted_relations(posterior.site(site)):
            alike.setdefault((relation.rate, relation.words), []).append(relation)
    yield from map(averaged, alike.values())
    model = posterior.description
    traits = next(iter(model.sites.values())).traits
    for p in model.predictors:
        for trait in (name for name in terms(p) if name in traits):
            relation = between_sites(posterior, p.label, trait)
            if relation.is_numeric or relation.seen.nunique() <= _MOST_LEVELS:
                yield relation


def _effects(relation: Relation) -> Iterator[list[str]]:
    curve = relation.curve
    first, *others = curve.columns
    if not others:
        return
    middle = curve.mean().to_numpy()
    if relation.has_levels:
        ends = others
    elif np.isclose(middle[0], middle[-1]) and np.ptp(middle):  # such as I(year == 1990)
        ends = [curve.columns[np.abs(middle - middle[0]).argmax()]]
    else:
        ends = others[-1:]
    # By draw, since the mean of rising and falling curves can turn although none of them does.
    steps = np.diff(curve.to_numpy()[:, : curve.columns.get_indexer(ends[-1:])[0] + 1])
    turns = not relation.has_levels and np.mean((steps.min(1) < 0) & (steps.max(1) > 0)) > 0.5
    for end in ends:
        change = f"{relation.words}: {_value(relation, first)} to {_value(relation, end)}"
        yield [
            change + " (the curve turns between these)" * bool(turns),
            estimate(curve[first], like=middle.max()),
            estimate(curve[end], like=middle.max()),
            estimate(curve[end] - curve[first], like=middle.max(), sign="+"),
        ]


def _value(relation: Relation, value: float) -> str:
    if not relation.is_numeric:
        return str(value)
    # Enough digits to tell the ends apart, however far they are from zero
    digits = max(1 - int(np.floor(np.log10(np.ptp(relation.seen)))), 0)
    return f"{round(value, digits):.12g}"


def _verdict(relation: Relation, verdicts: pd.Series) -> str:
    found = dict.fromkeys(verdicts[name] for name in relation.slopes if name in verdicts)
    return ", ".join([verdict for verdict in found if verdict != "not judged"] or found)


def estimate(draws: np.ndarray | pd.Series, like: float | None = None, sign: str = "") -> str:
    """The mean, and below it the interval, with the decimals that suit a number `like` this."""
    mean, (lower, upper) = np.mean(draws), np.quantile(draws, tails(0.95))
    size = abs(mean if like is None else like)
    decimals = max(2 - int(np.floor(np.log10(size or 1))), 0) - (0 < size < 0.1)
    shown = f"{sign}.{decimals}f" if 1e-5 <= (size or 1) < 1e7 else f"{sign}.2e"
    return f"{mean:{shown}}\n{lower:{shown}} to {upper:{shown}}".replace("-", "\N{MINUS SIGN}")
