"""The models as the textbooks write them: centred, slow, and with no code from the templates."""

from itertools import product

import numpy as np
from scipy import stats

from ddpop.ages import AgeClass


def log_prior(description, values):
    return sum(
        prior.log_density(values[name])
        for name, prior in description.priors.items()
        if not prior.is_constant
    )


def free_coefficients(description, values):
    names = [name for c in description.variables if not c.is_constant for name in c.names]
    return [values[name] for name in names]


def linked(predictor, values):
    return predictor.to_link(values[predictor.label])


def year_effects(predictor, values):
    mean = predictor.mean(values, predictor.densities(values))
    mean = with_runs(predictor, values, mean)
    return stats.norm.logpdf(linked(predictor, values), mean, values[predictor.year_sd.name])


def with_runs(predictor, values, mean, first=0):
    """With ar(1), each year's mean holds a share of the effect of the year before."""
    share, mean = values.get(f"{predictor.label}:ar(1)", 0), mean + np.zeros(len(predictor.years))
    if not share:
        return mean
    effects = linked(predictor, values) - mean
    return mean + share * np.concatenate([np.zeros(first + 1), effects[first:-1]])


def multinomial(marrays, survival, recapture):
    """survival(age) and recapture(age) give a rate for each interval."""
    total = 0.0
    for label, marray in marrays.items():
        for release, row in enumerate(marray.to_numpy()):
            cells, alive, age = np.zeros(len(row)), 1.0, AgeClass.parse(label).first
            for t in range(release, len(row) - 1):
                alive *= survival(age)[t]
                age += 1
                cells[t] = alive * recapture(age)[t]
                alive -= cells[t]
            cells[-1] = 1 - cells.sum()
            total += row[row > 0] @ np.log(cells[row > 0])
    return total


def broods_and_captures(ipm, values):
    def rate(name):
        return lambda age: values[ipm.plan.classes.at(name, age).label]

    total = multinomial(ipm.data.marrays, rate("survival"), rate("recapture"))
    for row in () if ipm.data.productivity is None else ipm.data.productivity.itertuples():
        fecundity = rate("fecundity")(AgeClass.parse(row.age).first)[ipm.years.index(row.year)]
        total += stats.poisson.logpmf(row.offspring, row.females * fecundity)
    return total


def count_density(error, count, mean, sd, dispersion, se=None):
    if error == "poisson":
        return stats.poisson.logpmf(count, mean)
    if error == "negative_binomial":
        shape = 1 / (dispersion**2 + 1e-8)
        return stats.nbinom.logpmf(count, shape, shape / (shape + mean))
    if error == "normal":
        return stats.norm.logpdf(count, mean, np.sqrt((sd if se is None else se) ** 2 + 1 / 12))
    variance = sd**2 + 1 / 12 / count**2 if se is None else np.log1p((se**2 + 1 / 12) / count**2)
    return stats.lognorm.logpdf(count, np.sqrt(variance), scale=mean)


def arrivals(ipm, year):
    """Counted immigrants by age label, or None if that year's were not counted."""
    table = ipm.data.immigrants
    if table is None or year not in table.year.to_numpy():
        return None
    return table[table.year == year].set_index("age")["count"].to_dict()


def expected_immigrants(values, t, size):
    if "immigration_rate" in values:
        return values["immigration_rate"][t] * size
    return values["immigrants"][t] if "immigrants" in values else 0


def history_chance(history, growth, survival, capture, loss=None, is_lost=False):
    """In proportion to the expected number of animals with a history, by listing every lifetime."""
    n = len(history)
    loss = np.zeros(n) if loss is None else loss
    seen = np.flatnonzero(history)
    kept = 1 - capture * loss
    size = np.cumprod(np.append(1, kept[:-1] * growth))
    entries = np.append(1, size[:-1] * kept[:-1] * (growth - survival))
    total = 0.0
    for born, last in product(range(seen[0] + 1), [seen[-1]] if is_lost else range(seen[-1], n)):
        chance = entries[born] * np.prod(survival[born:last])
        chance *= np.prod(np.where(history, capture, 1 - capture)[born : last + 1])
        total += chance * (1 if is_lost or last == n - 1 else 1 - survival[last])
    released = seen[:-1] if is_lost else seen
    return total * np.prod(1 - loss[released]) * (loss[seen[-1]] if is_lost else 1)
