import json
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ddpop
from ddpop import StorageError
from ddpop.models import build, rebuilt
from ddpop.rates import assemble
from ddpop.results import storage
from ddpop.results.record import from_record, resolved, to_record

FIXTURES = Path(__file__).parents[1] / "fixtures"


def assert_same_fit(first, second):
    np.testing.assert_equal(dict(first.arrays), dict(second.arrays))
    np.testing.assert_equal(dict(first.stats), dict(second.stats))
    for kind in ("arrays", "stats"):
        types = [[(k, a.dtype) for k, a in getattr(f, kind).items()] for f in (first, second)]
        assert types[0] == types[1]
    assert (first.settings, first.provenance) == (second.settings, second.provenance)
    assert first.data == second.data
    assert repr(first) == repr(second)
    assert repr(ddpop.Model(first.description)) == repr(ddpop.Model(second.description))


def test_a_loaded_fit_is_the_saved_one_and_can_replace_its_own_file(fit, path):
    ddpop.load(path).save(path)
    assert_same_fit(fit, ddpop.load(path))


def pradel_model():
    data, _ = ddpop.simulate("tenan/occasions-10-slope-0.4-growth-1.0", seed=1)
    return ddpop.pradel("growth ~ density(N) + (1|year)", data=data)


@pytest.mark.parametrize(
    "vary",
    [
        lambda model: model.update("survival ~ shared(density(N)) + shared((1|year))", stages=3),
        lambda model: model.update("immigrants ~ 1", priors={"count:sd": "constant(4)"}),
        lambda model: model.update("fecundity ~ (1|year)", latent="exact"),
        lambda model: pradel_model(),
    ],
    ids=["stages", "immigrants", "exact", "pradel"],
)
def test_every_kind_of_model_comes_back(model, quickly, vary, tmp_path):
    fit = quickly(vary(model), warmup=5, draws=4, max_depth=2)
    fit.save(tmp_path / "fit.nc")
    assert_same_fit(fit, ddpop.load(tmp_path / "fit.nc"))

    # The path taken once a default has changed must give the same model, too.
    record = to_record(fit.description)
    record["resolved"]["formulas"]["another label"] = fit.description.formulas[0]
    assert resolved(from_record(record)) == resolved(fit.description)


def test_a_fit_keeps_its_priors_when_the_defaults_change(fit, model, path, monkeypatch):
    monkeypatch.setattr(assemble, "YEAR_SD", assemble.normal(0, 7))
    today = build("ipm", model.formulas, model.data, **model.description.options)
    assert today.priors != fit.description.priors

    loaded = ddpop.load(path)
    assert_same_fit(fit, loaded)
    assert loaded.description.options == model.description.options
    assert "priors changed" in storage.stale_reason(loaded, today, fit.settings, "embedded")


def test_loading_neither_warns_nor_reads_the_stored_program(fit, model, tmp_path):
    overruled = {"priors": {"count:sd": "normal(0, 5)", "sd": "normal(0, 9)"}}
    description = build("ipm", model.formulas, model.data, **overruled)
    assert description.cautions
    provenance = {**fit.provenance, "stan_code": "not Stan"}
    replace(fit, description=description, provenance=provenance).save(tmp_path / "fit.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("error", ddpop.DdpopWarning)
        loaded = ddpop.load(tmp_path / "fit.nc")
    assert loaded.stan_code == "not Stan"
    assert "parameters" in ddpop.Model(loaded.description).stan_code


@pytest.mark.parametrize(
    "formulas",
    [["survival ~ open('ran', 'w')"], ["survival ~ 1"], 7],
    ids=["python", "other draws", "not a list"],
)
def test_stored_formulas_are_checked_like_typed_ones(fit, formulas, tmp_path, monkeypatch):
    record = to_record(fit.description) | {"formulas": formulas}
    monkeypatch.setattr(storage, "to_record", lambda _: record)
    monkeypatch.chdir(tmp_path)
    fit.save("fit.nc")
    with pytest.raises(StorageError, match="cannot be rebuilt"):
        ddpop.load("fit.nc")
    assert not Path("ran").exists()


def test_a_changed_draw_is_noticed(path):
    with h5py.File(path, "r+") as file:
        file["posterior/N"][1, 2, 3] += 1e-9
    with pytest.raises(StorageError, match="checksum"):
        ddpop.load(path)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_file_cut_short(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(StorageError, match=r"fit\.nc' is damaged"):
        ddpop.load(path)


def test_newer_foreign_and_absent_files(path):
    with h5py.File(path, "r+") as file:
        file.attrs["ddpop_format"] = storage.FORMAT + 1
    with pytest.raises(StorageError, match="newer ddpop"):
        ddpop.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(StorageError, match="not written by"):
        ddpop.load(path)
    path.unlink()
    with pytest.raises(StorageError, match="Cannot open"):
        ddpop.load(path)


def test_the_record_can_be_read_without_ddpop(model, path):
    with xr.open_dataset(path, group="ddpop") as group:
        record = json.loads(group["record"].values.tobytes())
    assert record["model"]["resolved"]["priors"] == model.priors
    assert record["provenance"]["stan_code"] == model.stan_code


@pytest.mark.parametrize("name", sorted(file.stem for file in FIXTURES.glob("*.nc")))
def test_fits_of_every_format_still_open(name):
    fit = ddpop.load(FIXTURES / f"{name}.nc")
    then = pd.read_csv(FIXTURES / f"{name}.csv", index_col=0)
    np.testing.assert_allclose(fit.summary()[then.columns], then)
    assert list(fit.summary().index) == list(then.index)
    assert fit.idata.posterior.sizes["year"] == len(fit.data.years)


def test_the_tables_of_format_2_come_back_and_reach_arviz():
    fit = ddpop.load(FIXTURES / "format2-ipm.nc")
    data, seen = fit.data, fit.idata.observed_data
    assert fit.description.options["first_breeding"] == [2, 3]
    assert fit.description.pinned.sizes
    for table, column, variable, by, dimension in [
        (data.count_series, "count", "series_count", "series", "series"),
        (data.removals, "count", "removals", "age", "removal_age"),
        (data.fates, "deaths", "deaths", "age", "tracked_age"),
        (data.estimates, "se", "estimate_se", "rate", "estimated_rate"),
    ]:
        for _, row in table.iterrows():
            assert seen[variable].sel({dimension: row[by], "year": row["year"]}) == row[column]
    assert seen["series_of"].sel(series="chicks") == "young"
    cohort, young = {"marking_age": "0", "marking_year": 1992}, data.recoveries["0"]
    assert seen["recoveries"].sel(cohort).values.tolist() == young.loc[1992].tolist()[:-1]
    assert seen["never_recovered"].sel(cohort) == young.loc[1992, "never"] > 0


@pytest.mark.parametrize(
    ("name", "log_likelihoods"),
    [
        ("defaults", {"count": -697.692876, "offspring": -429.787115, "marray": -11185.153640}),
        ("intercept", {"offspring": -412.164416, "marray": -4886.291344}),
        ("sites", {"count": -449.676733, "offspring": -702.538187, "marray": -17970.391582}),
    ],
)
def test_fits_of_format_2_keep_the_meaning_that_they_were_fitted_with(
    name, log_likelihoods, tmp_path
):
    """The totals are those that the release which stored them worked out."""
    ddpop.load(FIXTURES / f"format2-{name}.nc").save(tmp_path / "again.nc")
    for fit in map(ddpop.load, (FIXTURES / f"format2-{name}.nc", tmp_path / "again.nc")):
        found = {key: float(x.sum()) for key, x in fit.idata.log_likelihood.items()}
        assert found == pytest.approx(log_likelihoods)
        assert resolved(rebuilt(fit.description)) == resolved(fit.description)
        for model, draws in fit.description.each_site(fit.arrays):
            for p in (p for p in model.predictors if not p.year_sd and name != "intercept"):
                np.testing.assert_allclose(p.inverse_link(p.trend(draws)), draws[p.label])


def test_a_stored_fit_is_not_reused_where_the_data_are_now_read_otherwise():
    old = ddpop.load(FIXTURES / "format2-sites.nc")
    new = build("ipm", old.model.formulas, old.data, count_error="normal", priors=old.model.priors)
    old = replace(old, provenance={**old.provenance, "stan_code": ddpop.Model(new).stan_code})
    assert "data differently" in storage.stale_reason(old, new, old.settings, "embedded")
