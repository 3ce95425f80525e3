import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import ddpop
from ddpop.cli import doctor

ROOT = Path(__file__).parents[2]


def test_help_loads_no_heavy_library():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ddpop", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "demo" in shown.stdout
    assert "argparse" in shown.stderr
    assert "numpy" not in shown.stderr


def test_a_malformed_command_has_its_own_status(command):
    with pytest.raises(SystemExit) as stop:
        command("fit")
    assert stop.value.code == 2


@pytest.mark.thorough
def test_the_demo_is_healthy_and_near_the_truth(command):
    status, out, err = command("demo")
    assert (status, err) == (0, "Sampling 4 chains on the embedded back end\n")
    rows = re.findall(r"^\S+:density\(N\)((?: +-?[\d.]+){5})$", out, re.MULTILINE)
    assert len(rows) == 3
    for row in rows:
        truth, mean, lower, upper, _ = map(float, row.split())
        assert truth < 0
        assert abs(mean - truth) < 0.75 * (upper - lower)  # three standard deviations


def test_the_suggested_command_runs_where_ddpop_is_not_on_the_path(command, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    *program, verb, model_file = shlex.split(command("init", "my study").out.splitlines()[-1])
    assert verb == "fit" and Path(model_file).is_file()
    shown = subprocess.run([*program, "--version"], capture_output=True, text=True, check=True)
    assert ddpop.__version__ in shown.stdout


def test_doctor_explains_a_wrong_cmdstan_folder(command, monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    status, out, _ = command("doctor")
    assert status == 0
    assert re.search(r"embedded +ready: stanli", out)
    assert re.search(r"cmdstan +not usable: There is no CmdStan in", out)
    assert "install_cmdstan" in out


def test_ctrl_c_gives_no_traceback(command, monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr(doctor, "run", interrupted)
    assert command("doctor") == (130, "", "\nStopped.\n")


def test_report(command):
    stored = ROOT / "tests" / "fixtures" / "format1-ipm.nc"
    assert command("report", stored, "-o", "page.html").status == 0
    assert "survival[0]:density(N)" in Path("page.html").read_text(encoding="utf-8")


def test_report_never_replaces_the_fit(command):
    content = (ROOT / "tests" / "fixtures" / "format1-ipm.nc").read_bytes()
    Path("fit.html").write_bytes(content)
    assert command("report", "fit.html").status == 1
    assert Path("fit.html").read_bytes() == content


def test_study_lists_scenarios_and_corrects_a_name(command):
    assert all(name in command("study").out for name in list(ddpop.scenarios)[::10])
    status, _, err = command("study", "lecour/S8")
    assert status == 1
    assert "Did you mean 'lecoeur/S8'" in err


def test_study_of_the_scenario_in_the_manual(command):
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    Path("own.toml").write_text(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[-1])
    options = "--replicates 1 --years 8 --seed 3 --workers 1 --folder kept -o table.csv --quiet"
    status, out, _ = command("study", "own.toml", *options.split())
    assert status == 0
    assert "survival[0]:density(N)" in out
    assert {"bias", "rmse", "coverage"} <= set(pd.read_csv("table.csv"))
    assert any(Path("kept").iterdir())


MODEL = 'data = "study"\nformulas = ["fecundity ~ 1"]\n'


def test_a_file_of_the_wrong_kind_is_named_for_what_it_is(command):
    pd.DataFrame({"year": [1990], "count": 5}).to_excel("study.xlsx")
    Path("counts.csv").write_text("year,count\n1990,5\n")
    Path("model.toml").write_text(MODEL)
    stored = ROOT / "tests" / "fixtures" / "format1-ipm.nc"
    for verb, path, words in [
        ("fit", "study.xlsx", 'a workbook, not a model file.*data = "study.xlsx"'),
        ("fit", "counts.csv", "a table, not a model file"),
        ("fit", ".", "a folder, not a model file"),
        ("fit", stored, "a stored fit.*report"),
        ("report", "model.toml", r"is a model file.*fit model\.toml, then: .*report model\.nc"),
    ]:
        status, _, err = command(verb, path)
        assert status == 1
        assert re.search(words, err), err


@pytest.mark.parametrize(
    ("plain", "pasted", "words"),
    [
        ("formulas = ", "formulas\xa0= ", "line 2, column 9: a no-break space"),
        ("formulas = ", "formulas =\xa0", "line 2, column 11: a no-break space"),
        ('"study"', "\u201cstudy\u201d", "line 1, column 8: a left double quotation mark"),
    ],
)
def test_pasted_typography_in_a_model_file_is_named(command, plain, pasted, words):
    Path("model.toml").write_text(MODEL.replace(plain, pasted), encoding="utf-8")
    assert words in command("fit", "model.toml").err


def test_a_suggested_option_can_be_pasted_into_the_model_file(command):
    Path("study").mkdir()
    rows = [f"{year},20,9,25" for year in range(1990, 1998)]
    Path("study/productivity.csv").write_text("\n".join(["year,young,broods,chicks", *rows]))
    path = Path("model.toml")
    path.write_text(MODEL)
    fix = re.search(r"\w+ = \{.*?\}", command("fit", path).err)[0]
    data = ddpop.read_data("study", **tomllib.loads(f"{fix}\n"))
    assert data.productivity["offspring"].sum() == 160
    path.write_text(f"{MODEL}{fix}\nchains = 1\nwarmup = 20\ndraws = 20\nseed = 1\n")
    assert "160 offspring" in command("fit", path).out
    path.write_text(f"{MODEL}[where]\nsite = 'A'\nseed = 1\n")
    assert "'seed' stands below [where]" in command("fit", path).err
