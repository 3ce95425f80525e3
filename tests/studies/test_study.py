import json

import matplotlib
import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.studies import Study, power, read_study, runner

matplotlib.use("Agg")
SLOPE = "fecundity:density(N)"


def record(number, mean, lower, upper, r_hat=1.0):
    estimate = {"estimator": "integrated", "coefficient": SLOPE, "role": "density", "truth": -1}
    estimate |= {"mean": mean, "lower": lower, "upper": upper, "r_hat": r_hat, "ess_bulk": 500}
    return {"replicate": number, "error": None, "divergences": 0, "estimates": [estimate]}


def test_the_summary_is_the_arithmetic_done_by_hand():
    failed = {"replicate": 4, "error": "It broke.", "estimates": []}
    records = [record(1, -1, -2, -0.5), record(2, 1, -2, 3), record(3, -2, -3, -1.5, 1.05), failed]
    study = Study({"estimators": ["integrated"], "scenario": {}}, records)
    expected = {"truth": -1, "mean": -2 / 3, "bias": 1 / 3, "rmse": np.sqrt(5 / 3), "failed": 1}
    expected |= {"coverage": 2 / 3, "width": 8 / 3, "power": 2 / 3, "converged": 0.5}
    assert study.summary().loc[SLOPE].to_dict() == pytest.approx(expected)
    assert study.converged(r_hat=1.1, ess=50).tolist() == [True, True, True, False]
    assert "Failed in 1: It broke." in repr(study)


def test_a_summary_may_keep_just_the_replicates_that_converged():
    records = [record(1, -1, -2, -0.5), record(2, 1, -2, 3), record(3, -2, -3, -1.5, 1.05)]
    stuck = records[1]["estimates"][0] | {"coefficient": "count:sd", "role": "sd", "r_hat": 2}
    records[1]["estimates"].append(stuck)  # takes the slope of its replicate with it
    study = Study({"estimators": ["integrated"], "scenario": {}}, records)
    table = study.summary(converged_only=True, r_hat=1.1, ess=50)
    assert table.loc[SLOPE, ["bias", "coverage", "converged"]].tolist() == [-0.5, 0.5, 1]
    assert "Over the 2 of 3 replicates" in repr(table)
    assert study.compare(converged_only=True)["bias"].tolist() == [0]
    assert "Over the 0 of 3" in repr(study.summary(converged_only=True, ess=1000))
    assert study.compare(converged_only=True, ess=1000).empty


def test_a_study_recovers_its_truth(serial):
    summary = serial.summary()
    assert summary.loc[SLOPE, "truth"] == pytest.approx(-0.02)
    assert abs(summary.loc[SLOPE, "bias"]) < 0.005
    assert summary["coverage"].mean() > 0.8
    assert serial.replicates["seed"].is_unique


def test_a_replicate_can_be_simulated_again(serial):
    data, _ = ddpop.simulate(serial.scenario, seed=serial.replicates["seed"][2])
    row = serial.estimates.query("replicate == 2 and coefficient == 'fecundity:Intercept'")
    assert row["truth"].item() == pytest.approx(np.log(2) - 0.02 * (data.counts.mean() - 80))


def test_an_interrupted_study_resumes_where_it_stopped(tiny, serial, tmp_path, monkeypatch):
    run, ran = runner.run_replicate, []

    def interrupted_once(plan, number):
        ran.append(number)
        if ran == [1, 2, 3]:
            raise KeyboardInterrupt
        return run(plan, number)

    monkeypatch.setattr(runner, "run_replicate", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        ddpop.study(**tiny | {"replicates": 4}, workers=1, folder=tmp_path)
    assert len(read_study(tmp_path).replicates) == 2
    resumed = ddpop.study(**tiny, workers=1, folder=tmp_path)
    assert ran == [1, 2, 3, 3, 4, 5, 6]
    pd.testing.assert_frame_equal(resumed.summary(), serial.summary(), check_exact=True)


@pytest.fixture
def begun(tiny, tmp_path):
    options = tiny | {"replicates": 1, "folder": tmp_path}
    ddpop.study(**options)
    return options


def test_a_folder_of_another_study_is_refused(begun):
    for change, message in [
        ({"seed": 2}, "seed is 1, not 2"),
        ({"years": 9}, "scenario years is 8, not 9"),
        ({"draws": 50}, "draws is 100, not 50"),
    ]:
        with pytest.raises(ddpop.StorageError, match=message):
            ddpop.study(**begun | change)
    (begun["folder"] / "study.json").unlink()
    with pytest.raises(ddpop.StorageError, match="holds other files"):
        ddpop.study(**begun)


def test_damaged_and_later_files_are_named(begun):
    file = begun["folder"] / "replicate-0001.json"
    whole = file.read_text()
    later = json.dumps(json.loads(whole) | {"format": 4})
    for text, message in [(whole[:50], "0001.json' is damaged"), (later, "later ddpop")]:
        file.write_text(text)
        with pytest.raises(ddpop.StorageError, match=message):
            ddpop.study(**begun)


def test_failed_replicates_are_counted(tiny):
    rates = {"survival[0]": 0.1, "survival[1+]": 0.3, "fecundity": 1, "recapture": 0.5}
    with pytest.warns(ddpop.DdpopWarning, match="2 of 2 replicates failed"):
        study = ddpop.study(**tiny | {"replicates": 2}, rates=rates, years=20, workers=1)
    assert study.replicates["error"].tolist() == ["The population died out."] * 2
    assert study.summary().empty
    assert "2 replicates, 2 failed" in repr(study)


def test_a_mistake_in_the_model_stops_the_study_before_it_begins(tiny, tmp_path):
    with pytest.raises(ddpop.FormulaError, match="rain"):
        ddpop.study(**tiny, formulas=["survival ~ rain"], folder=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_plot_shows_each_error_and_their_mean(serial):
    dots, mean, _ = serial.plot().axes[0].lines
    assert len(dots.get_xdata()) == 6
    assert mean.get_xdata()[0] == pytest.approx(serial.summary().loc[SLOPE, "bias"])


def test_intervals_narrow_with_years(tiny, tmp_path):
    options = {key: value for key, value in tiny.items() if key != "scenario"} | {"replicates": 2}
    result = power(tiny["scenario"], [20, 5], workers=1, folder=tmp_path, **options)
    table = result.summary().xs(SLOPE, level="coefficient")
    assert table["width"][20] < table["width"][5]
    assert list(result.plot().axes[0].lines[0].get_ydata()) == table["power"].tolist()
    assert read_study(tmp_path / "years-20").scenario.years == 20


def test_estimators_are_compared_on_the_same_data(tiny, serial):
    names = ["integrated", "two_step", "conventional"]
    study = ddpop.study(**tiny | {"replicates": 2}, estimators=names, workers=1)
    table = study.compare().loc[SLOPE]
    assert list(table.index) == names
    assert table["truth"].tolist() == pytest.approx([-0.02] * 3)
    assert table["mean"].nunique() == 3
    alone = serial.estimates.query("replicate <= 2 and coefficient == @SLOPE")["mean"]
    assert table.loc["integrated", "mean"] == pytest.approx(alone.mean())
