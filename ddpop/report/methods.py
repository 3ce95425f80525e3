"""A methods paragraph for this very fit, and the works that it cites."""

import re
from collections.abc import Iterator

from ddpop.evidence import Conclusion
from ddpop.models import Description, Ipm, Pradel
from ddpop.report.notebook import model_sections
from ddpop.results import Posterior
from ddpop.stan.backends.embedded import _FEWEST_FOR_METRIC
from ddpop.wording import listed

_REFERENCES = {
    "Abadi et al. 2012": "Abadi, Gimenez, Jakober, Stauber, Arlettaz and Schaub (2012). Estimating "
    "the strength of density dependence in the presence of observation errors using integrated "
    "population models. Ecological Modelling 242: 1-9.",
    "Carpenter et al. 2017": "Carpenter, Gelman, Hoffman, Lee, Goodrich, Betancourt, Brubaker, "
    "Guo, Li and Riddell (2017). Stan: a probabilistic programming language. Journal of "
    "Statistical Software 76(1).",
    "Le Coeur et al.": "Le Coeur, Visser and Barraquand. Estimating the density dependence of "
    "stage-specific survival and fecundity using Integrated Population Models.",
    "Pradel 1996": "Pradel (1996). Utilization of capture-mark-recapture for the study of "
    "recruitment and population growth rate. Biometrics 52: 703-709.",
    "Schaub and Kéry 2022": "Schaub and Kéry (2022). Integrated Population Models.",
    "Tenan et al. 2019": "Tenan and others (2019). Assessing the effect of density on population "
    "growth when modeling individual encounter data. Ecology 100(3): e02595.",
    "Vehtari et al. 2021": "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of "
    "MCMC. Bayesian Analysis 16(2): 667-718.",
}


def methods(posterior: Posterior, found: Conclusion, is_checked: bool) -> str:
    model = posterior.description
    sentences = [
        *(_ipm(model) if isinstance(model, Ipm) else ()),
        *(_pradel(model) if isinstance(model, Pradel) else ()),
        _rates(model),
        *_priors(model),
        *_sampling(posterior),
        *_tests(found),
    ]
    if is_checked:
        sentences.append("We assessed fit with posterior predictive checks.")
    return " ".join([*sentences, "Intervals are 95% equal-tailed credible intervals."])


def references(paragraph: str) -> list[str]:
    return [work for citation, work in _REFERENCES.items() if citation in paragraph]


def _ipm(model: Ipm) -> Iterator[str]:
    sources = {
        "counts": model.census is not None,
        "brood records": model.data.productivity is not None,
        "capture-recapture data": model.fates is not None,
        "counts of immigrants": bool(model.immigration and model.immigration.known),
    }
    works = "Abadi et al. 2012; Schaub and Kéry 2022" + "; Le Coeur et al." * (model.stages > 2)
    yield (
        f"We fitted an integrated population model ({works}) to "
        f"{listed([name for name, is_used in sources.items() if is_used])} from {model.years[0]} "
        f"to {model.years[-1]}."
    )
    if model.census is None:
        yield "Without counts, population size was not modelled."
        return
    yield (
        f"It followed females in {model.stages} stages, counted just before breeding, with Poisson "
        f"recruitment, binomial survival and a share of {model.sex_ratio:g} females among "
        "offspring."
    )
    if model.latent == "exact":
        yield "Population sizes were whole numbers, and were summed out of the likelihood."
    else:
        yield "Sizes were continuous, with the means and variances of those distributions."
    known = " with known standard errors" * (model.census.known_se is not None)
    error = model.census.error.replace("_", " ").replace("poisson", "Poisson")
    yield f"Counts had a {error} error{known}."
    if model.immigration is None:
        yield "The population was closed to immigrants."
    elif model.immigration.predictor:
        form = "rate per resident" if model.immigration.is_per_resident else "yearly number"
        yield f"Immigration was estimated as a {form}."


def _pradel(model: Pradel) -> Iterator[str]:
    yield (
        "We fitted a temporal symmetry model (Pradel 1996) to the capture histories of "
        f"{model.occasions.first.sum():.0f} animals on {len(model.years)} occasions, with formulas "
        f"for {model.free.rate} and {model.bounded.rate}."
    )
    if model.measures:
        yield (
            f"Density was the population's size relative to occasion {model.reference + 1}, "
            "estimated within the model (Tenan et al. 2019)."
        )
    if model.first_size:
        yield f"Sizes had demographic noise, from a first size near {model.first_size:g}."


def _rates(model: Description) -> str:
    formulas = dict.fromkeys(predictor.formula.text for predictor in model.predictors)
    return (
        "Probabilities had a logit link and other rates a log link, with the formulas "
        f"{'; '.join(formulas)}."
    )


def _priors(model: Description) -> Iterator[str]:
    """Every prior that the printed model states, with those that are alike together."""
    _, sections = model_sections(model)
    names: dict[str, list[str]] = {}
    for line in sections["Priors"].splitlines():
        name, _, law = line.rpartition(" ~ ")
        names.setdefault(law, []).append(name.strip())
    laws = "; ".join(f"{law} for {listed(own)}" for law, own in names.items())
    yield f"The priors, in Stan's notation, were {laws}."
    for law in re.findall(r"The prior on the first is (.*)", sections["Life cycle"]):
        yield f"The prior on the first population size was {law}"


def _tests(found: Conclusion) -> Iterator[str]:
    if found.test:
        yield (
            "We tested for density dependence of population growth by comparing the observed "
            f"series with those of {found.test.simulations} populations simulated without it and "
            "observed in the same way."
        )
    if (found.verdicts != "not judged").any():
        yield (
            "For each slope, we regressed yearly estimates from the rate's own data on observed "
            "density, and compared the t statistic with those of populations simulated with that "
            "slope at zero. We took a fall or rise as shown at a one-sided p of 0.05, and only if "
            "the test of growth agreed or the rate also stood out from populations with no slopes."
        )


def _sampling(posterior: Posterior) -> Iterator[str]:
    settings, health = posterior.settings, posterior.diagnostics
    version = posterior.provenance.get("ddpop", "")
    yield (
        f"We sampled the posterior with Stan (Carpenter et al. 2017) through ddpop {version}, in "
        f"{settings.chains} chain{'s' * (settings.chains > 1)} of {settings.draws} draws after "
        f"{settings.warmup} warm-up iterations (seed {settings.seed})."
    )
    is_pooled = settings.chains > 1 and settings.warmup >= _FEWEST_FOR_METRIC
    if is_pooled and posterior.provenance.get("backend") == "embedded":
        yield (
            "After warm-up the chains pooled their tuning: each went on from its own place, with "
            "the geometric mean of their metrics and a step size based on their median."
        )
    yield (
        f"The largest R-hat was {health.r_hat:.3f} and the smallest bulk effective sample size "
        f"{health.ess:.0f} (Vehtari et al. 2021), with {health.divergences} divergent "
        f"transition{'s' * (health.divergences != 1)}."
    )
