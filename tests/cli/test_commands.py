import re
import shlex
import subprocess
import sys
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
