from pathlib import Path

import numpy as np
import pytest

import ddpop
from ddpop.results.idata import to_idata

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")


def test_draws_are_found_by_year_and_age(fit):
    draws = fit.idata.posterior

    def ours(name, year):
        return fit.draws(name)[..., fit.years(name).index(year)]

    for theirs, name in [
        (draws["N"].sel(year=1995), "N"),
        (draws["N_by_age"].sel(age="2+", year=1995), "N[2+]"),
        (draws["survival"].sel(survival_age="1+", survival_year=1995), "survival[1+]"),
        (draws["recapture"].sel(recapture_year=1995), "recapture"),
    ]:
        np.testing.assert_array_equal(theirs, ours(name, 1995))
    np.testing.assert_array_equal(
        draws["fecundity:density(N per food)"], fit.draws("fecundity:density(N / food)")
    )


def test_observations_are_found_by_year_and_age(fit):
    seen, data = fit.idata.observed_data, fit.data
    broods = data.productivity
    assert seen["count"].sel(year=1995) == data.counts[1995]
    assert seen["offspring"].sel(year=1995).sum() == broods.offspring[broods.year == 1995].sum()
    cohort = {"release_age": "0", "release_year": 1993}
    assert seen["marray"].sel(recapture_year=1994, **cohort) == data.marrays["0"].loc[1993, 1994]
    assert seen["never_recaptured"].sel(cohort) == data.marrays["0"].loc[1993, "never"]


def test_editing_it_leaves_the_fit_alone(fit):
    to_idata(fit).posterior["N"].values[:] = -1
    assert (fit.draws("N") > 0).all()


def test_arviz_takes_the_fit_and_its_file(fit, path):
    import arviz as az

    stored = az.from_netcdf(path)
    for idata in (fit.idata, stored):
        table = az.summary(idata, kind="stats", round_to="none")
        assert table["mean"].notna().all()
        assert table.loc["N[1995]", "mean"] == pytest.approx(fit.yearly("N")["mean"][1995])
        assert idata.sample_stats["diverging"].dtype == bool
    ess = az.ess(fit.idata, var_names=["count:sd"])["count:sd"]
    assert float(ess) == pytest.approx(float(az.ess(fit.draws("count:sd"))))  # chains kept apart
    stored.close()


def test_replicates_resemble_the_data_and_are_the_same_after_storage(fit, path):
    seen, replicates = fit.idata.observed_data, fit.idata.posterior_predictive
    assert set(replicates) == {"count", "offspring", "marray", "never_recaptured"}
    for name in replicates:
        mean = replicates[name].mean(("chain", "draw"))
        assert (abs(mean - seen[name]) < 4 * np.sqrt(mean + 1)).all()
        np.testing.assert_array_equal(
            ddpop.load(path).idata.posterior_predictive[name], replicates[name]
        )


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")  # of so few draws
@pytest.mark.parametrize("name", ["format1-ipm", "format1-pradel"])
def test_arviz_scores_and_draws_fits_stored_earlier(name):
    import arviz as az
    import matplotlib.pyplot as plt

    idata = ddpop.load(FIXTURES / f"{name}.nc").idata
    for variable, terms in idata.log_likelihood.items():
        assert az.loo(idata, var_name=variable, pointwise=True).pareto_k.size == terms[0, 0].size
    ranks = az.compare({"one": idata, "same": idata}, var_name=variable)
    assert ranks["elpd_diff"].tolist() == [0, 0]
    if az.__version__.startswith("0."):
        az.plot_ppc(idata, var_names=list(idata.log_likelihood), num_pp_samples=3)
    else:
        az.plot_ppc_dist(idata, var_names=list(idata.log_likelihood), num_samples=3, kind="ecdf")
    assert plt.gcf().axes[0].lines
    plt.close("all")
