"""A methods paragraph for this very fit, and the works that it cites."""

from collections.abc import Iterator

from ddpop.evidence import Conclusion
from ddpop.models import Description
from ddpop.report.notebook import model_sections
from ddpop.results import Posterior
from ddpop.stan.backends.tuning import is_pooled
from ddpop.wording import listed

_REFERENCES = {
    "Abadi et al. 2012": "Abadi, Gimenez, Jakober, Stauber, Arlettaz and Schaub (2012). Estimating "
    "the strength of density dependence in the presence of observation errors using integrated "
    "population models. Ecological Modelling 242: 1-9.",
    "Dennis et al. 2006": "Dennis, Ponciano, Lele, Taper and Staples (2006). Estimating density "
    "dependence, process noise, and observation error. Ecological Monographs 76: 323-341.",
    "Pradel 1993": "Pradel (1993). Flexibility in survival analysis from recapture data: handling "
    "trap-dependence. In Lebreton and North (editors), Marked Individuals in the Study of Bird "
    "Population: 29-37.",
    "Pradel et al. 1997": "Pradel, Hines, Lebreton and Nichols (1997). Capture-recapture survival "
    "models taking account of transients. Biometrics 53: 60-72.",
    "Burnham 1993": "Burnham (1993). A theory for combined analysis of ring recovery and recapture "
    "data. In Lebreton and North (editors), Marked Individuals in the Study of Bird Population: "
    "199-213.",
    "Carpenter et al. 2017": "Carpenter, Gelman, Hoffman, Lee, Goodrich, Betancourt, Brubaker, "
    "Guo, Li and Riddell (2017). Stan: a probabilistic programming language. Journal of "
    "Statistical Software 76(1).",
    "Le Coeur et al.": "Le Coeur, Visser and Barraquand. Estimating the density dependence of "
    "stage-specific survival and fecundity using Integrated Population Models.",
    "Pradel 1996": "Pradel (1996). Utilization of capture-mark-recapture for the study of "
    "recruitment and population growth rate. Biometrics 52: 703-709.",
    "Schaub and Kéry 2022": "Schaub and Kéry (2022). Integrated Population Models. Academic Press.",
    "Seber 1970": "Seber (1970). Estimating time-specific survival and reporting rates for adult "
    "birds from band returns. Biometrika 57: 313-318.",
    "Tenan et al. 2019": "Tenan and others (2019). Assessing the effect of density on population "
    "growth when modeling individual encounter data. Ecology 100(3): e02595.",
    "Vehtari et al. 2021": "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of "
    "MCMC. Bayesian Analysis 16(2): 667-718.",
}


def methods(posterior: Posterior, found: Conclusion, is_checked: bool) -> str:
    model = posterior.description
    sentences = [
        *model.methods(),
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


def _rates(model: Description) -> str:
    formulas = dict.fromkeys(predictor.formula.text for predictor in model.predictors)
    but = " other than survival" * any(predictor.is_capped for predictor in model.predictors)
    return (
        f"Probabilities{but} had a logit link and other rates a log link, with the formulas "
        f"{'; '.join(formulas)}."
    )


def _priors(model: Description) -> Iterator[str]:
    """Every prior that the printed model states, with those that are alike together."""
    _, sections = model_sections(model)
    names: dict[str, list[str]] = {}
    for line in sections["Priors"].splitlines():
        name, _, distribution = line.rpartition(" ~ ")
        names.setdefault(distribution, []).append(name.strip())
    distributions = "; ".join(
        f"{distribution} for {listed(own)}" for distribution, own in names.items()
    )
    yield f"The priors, in Stan's notation, were {distributions}."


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
    if settings.retries:
        yield (
            f"After a run with {', and one with '.join(settings.retries)}, we set the target "
            f"acceptance rate to {settings.target_accept}"
            f"{f' and kept one draw in {settings.thin}' * (settings.thin > 1)}."
        )
    is_embedded = posterior.provenance.get("backend") == "embedded"
    if is_embedded and is_pooled(settings.chains, settings.warmup):
        yield (
            "The chains pooled their tuning: after warm-up each went on from its own place, with "
            "one metric and one step size estimated from all of them."
        )
    yield (
        f"The largest R-hat was {health.r_hat:.3f} and the smallest bulk effective sample size "
        f"{health.ess:.0f} (Vehtari et al. 2021), with {health.divergences} divergent "
        f"transition{'s' * (health.divergences != 1)}."
    )
