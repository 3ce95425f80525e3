"""A model's plain Stan program, evaluated at draws that go by their public names."""

import re

import numpy as np
import stanli

from ddpop.rates.cut import bounds
from tests.models.plain import with_runs


class PlainProbe:
    def __init__(self, model, data=None):
        code, self.description = model.plain_stan_code, model.description
        self.stan = stanli.Model(stan_code=code, data=data or model.plain_stan_data)
        declared = re.search(r"\nparameters \{.*?\n\}", code, re.DOTALL)[0]
        self.names = set(re.findall(r"(\w+)[,;]", re.sub(r"//.*|<.*?>", "", declared)))

    def point(self, parameters):
        return self.stan.unconstrain({name: parameters[name] for name in self.names})

    def log_density(self, values):
        """Of the sizes themselves, where Stan's is that of their logarithms."""
        point = self.point(plain_parameters(self.description, values))
        sizes = local_sizes(self.description, values, None).values()
        return self.stan.log_prob_grad(point)[0] - np.log(list(sizes)).sum()


def plain_parameters(model, values):
    """From the draws under their public names."""
    found = {}
    for c in model.variables:
        numbers = [values[name] for name in c.names]
        found[c.variable] = numbers if len(numbers) > 1 else numbers[0]
    for group in model.groups:
        noise = found.setdefault(f"{group.variable}_noise", np.zeros(len(group.crude.estimate)))
        noise[group.group_of_year] = values[group.name] / values[group.sd.name]
    for p in (p for p in model.predictors if p.year_sd):
        mean = p.mean(values, p.densities(values)) + sum(values[g.name] for g in p.groups)
        mean = with_runs(p, values, mean, len(p.idle_years))
        linked = p.to_link(values[f"unmasked {p.label}"])
        found[f"{p.variable}_year"] = (linked - mean) / values[p.year_sd.name]
    if model.family == "state_space":
        return found | {"first_N": values["N"][0]}
    return found | (local_sizes if model.family == "ipm" else margins)(model, values, found)


def local_sizes(model, values, _):
    if not model.counts:
        return {}
    states = model.sampled_cycle.states
    sizes = np.column_stack([values[state.label] for state in states])
    known = {own: n for flow in model.immigrations for own, n in flow.known.items()}
    for own in sorted(known, key=len):
        columns = np.unique(np.minimum([*map(model.cycle.place, own)], len(states) - 1))
        share = sizes[1:, columns] / sizes[1:, columns].sum(axis=1, keepdims=True)
        sizes[1:, columns] -= known[own][:, None] * share
    return {"local_" * bool(known) + s.variable: x for s, x in zip(states, sizes.T, strict=True)}


def margins(model, values, found):
    free, second = {model.free.rate: values[model.free.rate]}, model.bounded
    n_early = model.reference if model.early_growth else 0
    rates = ["growth" if t < n_early else second.rate for t in range(len(second.years))]
    margin = []
    for t, rate in enumerate(rates if model.is_cut else rates[:n_early]):
        x, (lowest, highest) = np.log(values[rate][t]), (end[t] for end in bounds(free, rate))
        width = highest - lowest
        margin.append((x - lowest) / width if np.isfinite(width) else min(x - lowest, highest - x))
    return {"margin": margin, "size_z": values.get("size_z")}
