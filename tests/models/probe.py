"""Look inside a model's Stan program without sampling it."""

import warnings
from functools import cache

import numpy as np
import stanli

import ddpop
from ddpop.stan import render
from ddpop.stan.layout import _start_and_spread, _within_bounds
from ddpop.stan.templates import function_sources


def quietly(make, *formulas, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddpop.DdpopWarning)
        return make(*formulas, **options)


@cache
def stan_function(*names):
    """The last of these functions from stan_templates/functions, which may call the others."""
    source = "".join(function_sources()[name] for name in names)
    return stanli.Function(names[-1], stan_code=f"functions {{{source}}} model {{}}")


class Probe:
    def __init__(self, model, seed=0):
        self.model = model
        self.program = render(model.description)
        self.stan = stanli.Model(stan_code=model.stan_code, data=model.stan_data)
        self.rng = np.random.default_rng(seed)

    def start(self):
        """Starting values, but with slopes that are not zero, so that density terms are tried."""
        layout, start = self.program.layout, self.program.starting_values(self.rng)
        cut = self.model.description.cut
        # With no year effects, a steep slope leaves the cut or makes the sizes overflow.
        is_counts = self.model.description.family == "state_space"
        growth = cut.bounded if cut else is_counts and self.model.description.predictors[0]
        scatter = 0.15 if growth and not growth.year_sd else 1.5
        for c in (c for c in layout.sampled if c.role in ("density", "curve")):
            name = c.variable + ("_z" if c.pool else "_free" if c in layout.remapped else "")
            jitter = self.rng.uniform(-scatter, scatter, np.shape(start[name]))
            if name != c.variable:
                start[name] = start[name] + jitter / 3
            else:
                spread = _start_and_spread(c)[1]
                start[name] = _within_bounds(c, start[name] + spread * jitter, spread)
        return start

    def point(self):
        return self.stan.unconstrain(self.start())

    def log_density(self, point):
        return self.stan.log_prob_grad(point)[0]

    def variables(self, points, *others):
        """Stan's variables at these unconstrained points, each shaped (point, 1, ...)."""
        points = np.atleast_2d(points)
        fit = self.stan.sample(
            chains=len(points),
            inits=points,
            warmup=0,
            samples=1,
            max_depth=1,
            step_size=1e-18,
            adapt_engaged=False,
            parallel_chains=1,
            refresh=0,
        )
        names = {*self.program.keep, *others, *{"size_z"} & {*fit.variables}}
        return {name: fit.draws(name) for name in names}

    def values(self, points):
        """What a fit would return for these points, each shaped (point, ...)."""
        variables = self.variables(points)
        arrays = self.program.read(variables, self.rng)
        # A fit reports zero for years without effort.
        rates = (p for p in self.model.description.predictors if p.variable in variables)
        arrays |= {f"unmasked {p.label}": variables[p.variable] for p in rates}
        arrays |= {name: variables[name] for name in {"size_z"} & set(variables)}
        return {name: array[:, 0] for name, array in arrays.items()}

    def offsets(self, coordinates, log_density, n_points=3):
        """Stan's log density minus that of the centred model and its numerical Jacobian.

        The two agree if this is one constant. `coordinates` gives the centred parameters.
        """
        offsets = []
        for _ in range(n_points):
            point = self.point()
            steps = 1e-5 * np.eye(len(point))
            moved = self.values(np.vstack([point, point + steps, point - steps]))
            rows = [{k: v[i] for k, v in moved.items()} for i in range(2 * len(point) + 1)]
            ups, downs = np.split(np.array([coordinates(row) for row in rows[1:]]), 2)
            log_jacobian = np.linalg.slogdet((ups - downs) / 2e-5)[1]
            offsets.append(self.log_density(point) - log_density(rows[0]) - log_jacobian)
        return np.array(offsets)
