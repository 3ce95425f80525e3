"""The functions of R's packages, by what to type in their place. Names are in lower case."""


def _by_name(names_by_code: dict[str, str]) -> dict[str, str]:
    return {name: code for code, names in names_by_code.items() for name in names.split()}


_OF_A_MODEL = {
    "model.formulas": "formula formulas",
    "model.priors": "prior priors prior_summary get_prior default_prior",
    "model.stan_code": "stancode make_stancode code",
    "model.stan_data": "standata make_standata stan_data",
    "model.plain_stan_code": "plain_stan_code",
    "model.prior_predictive()": "sample_prior prior_draws prior_predictive",
    "model.capture_tests()": "release_gof overall_cjs c_hat chat",
}
_OF_A_FIT = {
    "fit.summary()": (
        "summary coef coefs coefficients fixef params beta betas estimates results confint "
        "conf_int posterior_summary posterior_interval varcorr tidy describe"
    ),
    "fit.to_frame()": "to_frame as_data_frame to_dataframe to_pandas to_df",
    "fit.summary().to_csv('summary.csv')": "to_csv write_csv",
    "fit.rates()": "rates real reals get_real",
    "fit.yearly('growth')": "yearly lambda_ growth derived",
    "{name: fit.yearly(name) for name in fit.rates().index}": (
        "fitted fitted_values ranef random_effects"
    ),
    "fit.predict('growth', N=[40, 60, 80])": (
        "predict posterior_epred posterior_linpred covariate_predictions emmeans"
    ),
    "fit.forecast(10)": "forecast project",
    "fit.plot()": "plot conditional_effects marginal_effects mcmc_plot",
    "fit.predictive_check()": "predictive_check pp_check ppc gof residuals resid",
    "fit.idata.posterior_predictive": "posterior_predict posterior_predictive",
    "fit.idata.log_likelihood": "log_lik loglik log_likelihood",
    "fit.idata.posterior": "posterior as_draws as_draws_df posterior_samples samples sims_list",
    "fit.diagnostics": "diagnostics rhat r_hat ess neff_ratio nuts_params converged diagnose",
    "fit.conclusion()": "conclusion hypothesis pvalues p_value p_values",
    "fit.inclusion()": "bayes_factor model_average",
    "fit.variance_explained()": "bayes_r2 r2 rsquared",
    "fit.save('fit.nc')": "save saverds to_netcdf",
    "ddpop.compare({'this': fit, 'other': other})": (
        "compare loo waic aic aicc bic dic kfold anova loo_compare add_criterion model_table "
        "collect_models"
    ),
    "ddpop.simulate(fit)": "simulate",
}
_OF_DDPOP = {
    "ddpop.ipm('survival ~ density(N) + (1|year)', data=data).fit()": (
        "brm bf brmsformula lmer glmer glm glmmtmb gam jags stan"
    ),
    "ddpop.pradel('survival ~ 1', 'recapture ~ 1', data=data).fit()": "mark crm",
    "ddpop.read_data(path)": (
        "read_csv read_excel read_table convert_inp import_chdata process_data make_design_data"
    ),
    "ddpop.load('fit.nc')": "readrds read_rds",
    "model.update(priors={'density(N)': 'normal(0, 0.1)'})": "prior set_prior",
    "fit.update('survival ~ . + year')": "update",
}

_FIT, _MODEL = _by_name(_OF_A_FIT), _by_name(_OF_A_MODEL)
ATTRIBUTES = {
    "fit": _FIT | {name: f"fit.{code}" for name, code in _MODEL.items()},
    "model": {name: f"fit = model.fit(); {code}" for name, code in _FIT.items()}
    | _MODEL
    | dict.fromkeys(("sample", "sampling", "run"), "model.fit()"),
    "ddpop": _FIT | _MODEL | _by_name(_OF_DDPOP),
}
