"""The keywords of R's packages and of other samplers, by what to type in their place."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ddpop.errors import CallError, did_you_mean
from ddpop.habits.formulas import rate_called

SAMPLER = (
    *("seed", "chains", "warmup", "draws", "cores", "backend", "progress"),
    *("target_accept", "max_depth", "file"),
)
_SYNONYMS = {
    "seed": "random_seed random_state set_seed",
    "chains": "n_chains nchains num_chains nc",
    "warmup": "iter_warmup num_warmup tune burnin n_burnin nb n_adapt",
    "draws": "iter_sampling num_samples samples ndraws nsamples",
    "cores": "parallel_chains n_cores mc_cores n_jobs threads",
    "progress": "progressbar show_progress verbose",
    "target_accept": "adapt_delta",
    "max_depth": "max_treedepth",
    "file": "filename",
    "data": "newdata",
    "priors": "prior",
    "count_error": "family",
    "intervals": "time_intervals",
    "level": "prob conf_level ci hdi_prob",
    "years": "h horizon n_ahead steps",
    "covariates": "newdata",
    "replicates": "nsim",
    "simulations": "nsim",
}
_ITERATIONS = ("iter", "n_iter", "niter", "ni", "iterations")
_FAMILIES = {"gaussian": "normal", "negbinomial": "negative_binomial"}
_NEEDLESS = {
    "thin n_thin nt": "Every draw is kept",
    "init inits": "The starting values come from the data",
    "reml method algorithm optimizer": "Every fit is sampled by Stan",
    "parallel": "Chains run at once",
    "save_pars parameters_to_save monitor": "Every rate, size and coefficient is kept",
    "na_action na_rm": "Missing counts are allowed for, and nothing else is dropped",
    "ddl model": "ddpop.ipm() or ddpop.pradel() makes the model from formulas and data",
    "file_refit": "A stored fit is replaced when anything has changed",
    "sample_prior": "For the priors alone there is model.prior_predictive()",
    "link": "Links are fixed, but for survival_link='log' in ddpop.pradel()",
}
_MAKERS = ("ipm", "pradel", "state_space", "update")


def refuse_keywords(function: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    """Raise a `CallError` that fixes all the unknown keywords at once, if there are any."""
    unknown = {name: value for name, value in given.items() if name not in known}
    if not unknown:
        return
    head = f"{function}() has no option {' or '.join(map(repr, unknown))}."
    if isinstance(unknown.get("control"), Mapping):
        unknown |= unknown.pop("control")
    here, elsewhere, notes = [], [], []
    for name, value in unknown.items():
        ours = _translated(name.lower(), value, given)
        if own := [f"{key}={text}" for key, text in ours.items() if key in known]:
            here += own
        elif formulas := list(_formulas(name, value, function)):
            here[:0] = map(repr, formulas)
        elif other := [f"{k}={text}" for k, text in ours.items() if _is_elsewhere(k, function)]:
            elsewhere += other
        else:
            notes.append(_note(name, known))
    fixes = [f"Write `{', '.join(here)}`."] * bool(here)
    if elsewhere:
        call = "model.update({}).fit()" if function == "fit" else "model.fit({})"
        fixes.append(
            f"Making a model and fitting it are two steps: `{call.format(', '.join(elsewhere))}`."
        )
    raise CallError(" ".join([head, *fixes, *dict.fromkeys(notes)]))


def _translated(name: str, value: Any, given: Mapping[str, Any]) -> dict[str, str]:
    """Each keyword of ddpop that this could mean, with its value as code."""
    if name in _ITERATIONS and isinstance(value, int | float) and 1 < value < 1e9:
        # In R the iterations include the warm-up, by default half of them.
        stated = (given.get(key) for key in ("warmup", *_SYNONYMS["warmup"].split()))
        warmup = next((n for n in stated if isinstance(n, int) and n < value), None)
        halves = {"warmup": str(int(value // 2))} if warmup is None else {}
        return halves | {"draws": str(int(value - (value // 2 if warmup is None else warmup)))}
    if name in ("refresh", "silent", "quiet"):
        return {"progress": str(bool(value) == (name == "refresh"))}
    if name == "family" and isinstance(value, str):
        value = _FAMILIES.get(value, value)
    if name in ("prior", "priors") and not isinstance(value, Mapping):
        value = {"density(N)": value if isinstance(value, str) else "normal(0, 0.1)"}
    keys = [key for key, names in _SYNONYMS.items() if name in names.split()] or [name]
    is_plain = isinstance(value, str | int | float | list | tuple | dict) and len(repr(value)) < 200
    return {key: repr(value) if is_plain else key for key in keys}


def _is_elsewhere(key: str, function: str) -> bool:
    if function == "fit":
        return key in ("data", "priors", "count_error", "latent", "stages", "closed")
    return function in _MAKERS and key in SAMPLER


def _formulas(name: str, value: Any, function: str) -> Iterator[str]:
    """From `formula=`, from RMark's `model_parameters=`, or from a rate's own name."""
    if function not in _MAKERS:
        return
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _formulas(name if key == "formula" else str(key), inner, function)
    elif name in ("formula", "formulas"):
        texts = value if isinstance(value, list | tuple) else [value]
        yield from (text for text in texts if isinstance(text, str))
    elif isinstance(value, str) and (rate := rate_called(name, function == "pradel")):
        yield f"{rate} ~ {value.rpartition('~')[2].strip()}"


def _note(name: str, known: Collection[str]) -> str:
    for names, reason in _NEEDLESS.items():
        if name.lower() in names.split():
            return f"{reason}, so leave out {name}=."
    options = f"Its options are {', '.join(known)}." if known else "It takes none."
    return f"{did_you_mean(name, known)} {options}".strip()
