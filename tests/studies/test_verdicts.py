"""Studies count the verdicts of `conclusion()`, and never call false alarms power."""

import json
import shutil
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import ddpop
from ddpop.studies import Power, Study, read_study

matplotlib.use("Agg")
HERE = Path(__file__).parent
DEMO = ddpop.scenarios["demo"].to_dict()
TRUTHS = {"down": -1, "up": 1, "none": 0}
VERDICTS = {
    "down": ["falls", "falls", "falls", "rises"],
    "up": ["rises", "rises", "falls", "may rise"],
    "none": ["falls", "may fall", "unclear", "not judged"],
}


def study_of(truths=TRUTHS, counted=True):
    """Four fits, whose intervals all exclude zero."""
    numbers = {"mean": -2, "lower": -3, "upper": -1, "estimator": "integrated", "role": "density"}
    records = []
    for i in range(4):
        rows = [numbers | {"coefficient": name, "truth": truth} for name, truth in truths.items()]
        for row in rows if counted else []:
            row["verdict"] = VERDICTS[row["coefficient"]][i]
        records.append({"replicate": i + 1, "error": None, "divergences": 0, "estimates": rows})
    return Study({"estimators": ["integrated"], "scenario": DEMO}, records)


def test_verdicts_are_counted_beside_intervals():
    study = study_of()
    assert study.verdicts.loc["none"].tolist() == [0.25, 0.25, 0.25, 0, 0, 0.25]
    assert study.summary().loc["up", ["power", "falls", "rises"]].tolist() == [1, 0.25, 0.5]
    assert "power" not in repr(study).lower()
    assert "false positives" in " ".join(repr(study.summary()).split())


def test_power_is_the_right_verdict_on_a_slope_that_is_there():
    power = Power({10: study_of()})
    titles, tables = (repr(power).split("\n\n")[i:6:2] for i in (0, 1))
    assert [title.split()[0] for title in titles] == ["Power:", "False", "The"]
    assert tables[0].split()[-4:] == ["down", "0.75", "up", "0.50"]
    assert tables[1].split()[-2:] == ["none", "0.25"]
    assert "none was not judged in 25%" in repr(power)
    ax = power.plot().axes[0]
    assert [line.get_ydata()[0] for line in ax.lines[:3]] == [0.75, 0.5, 0.25]
    assert ("verdict" in ax.get_ylabel(), "false positives" in ax.lines[2].get_label()) == (
        True,
        True,
    )


@pytest.mark.parametrize("counted", [True, False])
def test_a_true_slope_of_zero_has_no_power(counted):
    assert "Power" not in repr(Power({10: study_of({"none": 0}, counted)}))


def test_a_study_without_verdicts_says_so():
    with pytest.raises(ddpop.ModelError, match="verdicts=True"):
        _ = study_of(counted=False).verdicts
    assert "intervals" in Power({10: study_of(counted=False)}).plot().axes[0].get_ylabel()


def test_a_replicates_verdicts_are_those_of_its_fit():
    sampler = {"chains": 1, "warmup": 150, "draws": 150, "backend": "embedded", "progress": False}
    study = ddpop.study("demo", years=15, replicates=1, **sampler)
    data, _ = ddpop.simulate(study.scenario, seed=study.replicates["seed"][1])
    with pytest.warns(ddpop.DdpopWarning):  # the chain is short
        fit = ddpop.ipm(*study.scenario.formulas, data=data).fit(
            seed=study.replicates["fit_seed"][1], **sampler
        )
    counted = study.estimates.set_index("coefficient")["verdict"].dropna()
    assert counted.to_dict() == fit.conclusion().verdicts.to_dict()
    assert "not judged" not in set(counted)


def test_a_folder_of_the_first_format_opens():
    study = read_study(HERE / "format-1")
    assert study.scenario.rates["growth"].densities[0].slope == -0.4
    assert study.summary().loc["growth:density(N)", "mean"] == pytest.approx(-0.8317, abs=1e-4)


def test_a_folder_of_the_first_format_resumes_as_it_began(tmp_path):
    folder = shutil.copytree(HERE / "format-1", tmp_path / "out")
    before = read_study(folder)
    options = {
        "folder": folder,
        "warmup": 300,
        "draws": 200,
        "backend": "embedded",
        "progress": False,
    }
    after = ddpop.study(before.scenario, replicates=2, **options)
    pd.testing.assert_frame_equal(after.estimates.query("replicate == 1"), before.estimates)
    assert after.replicates["error"].isna().tolist() == [True, True]
    assert json.loads((folder / "study.json").read_text())["format"] == 1
    with pytest.raises(ddpop.StorageError, match="verdicts is False, not True"):
        ddpop.study(before.scenario, verdicts=True, **options)


def test_a_folder_of_the_second_format_opens_and_resumes():
    study = read_study(HERE / "format-2")
    assert study.verdicts.loc["fecundity:density(N)", "falls"] == 1
    again = ddpop.study(
        study.scenario,
        replicates=1,
        folder=HERE / "format-2",
        chains=1,
        warmup=300,
        backend="embedded",
    )
    pd.testing.assert_frame_equal(again.estimates, study.estimates)
