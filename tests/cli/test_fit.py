from pathlib import Path

import pandas as pd
import pytest

import ddpop
from ddpop.cli.model_file import read_model_file, read_toml

SHORT = "chains = 2\nwarmup = 30\ndraws = 10\nmax_depth = 4\n"
MODEL = 'data = "study/data"\nformulas = ["survival ~ density(N)"]\n'


@pytest.fixture
def example(command):
    assert command("init", "study").status == 0
    return Path("study")


@pytest.mark.thorough
def test_the_example_fits_as_it_stands_and_is_then_reused(command, example):
    status, out, _ = command("fit", example / "model.toml", "--cores", 1)
    assert status == 0
    assert "survival[0]:density(N)" in out
    assert str(ddpop.load(example / "model.nc").conclusion()) in out
    table = pd.read_csv(example / "model-summary.csv", index_col=0)
    pd.testing.assert_frame_equal(ddpop.load(example / "model.nc").summary(), table)
    assert "Sampling" not in command("fit", example / "model.toml").err


def test_every_suggestion_in_the_example_is_valid(example):
    path = example / "model.toml"
    lines = path.read_text().splitlines()
    path.write_text(
        "\n".join(
            line.strip().removeprefix("# ") if " = " in line or "~" in line else line
            for line in lines
        )
    )
    model, settings = read_model_file(path)
    assert settings == {"seed": 1, "draws": 2000}
    assert model.description.options["count_error"] == "lognormal"
    assert model.priors["fecundity:density(N)"] == "normal(0, 0.05)"
    assert "immigrants:Intercept" in model.priors


def test_init_overwrites_nothing(command, example):
    (example / "model.toml").write_text("mine")
    assert command("init", example).status == 1
    assert (example / "model.toml").read_text() == "mine"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_unhealthy_fit_is_written_and_has_its_own_status(command, example, encoding):
    Path("m.toml").write_text(f"{MODEL}{SHORT}seed = 5", encoding=encoding)
    status, out, err = command("fit", "m.toml", "-o", "short.nc", "--quiet")
    assert (status, out) == (3, "")
    assert err.startswith("Warning: ")
    assert ".py" not in err
    assert ddpop.load("short.nc").seed == 5
    assert Path("short-summary.csv").exists()


def test_a_refit_says_why(command, example):
    for seed in (1, 2):
        Path("m.toml").write_text(f"{MODEL}{SHORT}seed = {seed}")
        outcome = command("fit", "m.toml", "--quiet")
    assert "seed changed from 1 to 2" in outcome.err


def test_mistakes_get_a_message_and_no_file(command, example):
    mistakes = {
        "data = study": "not valid TOML",
        'formulas = ["survival ~ 1"]': "say where the data are",
        'data = "study\\bdata"\nformulas = []': "Write / between folders",
        'data = "study/data"\nformulas = 3': "as a list",
        'data = "nowhere"\nformulas = []': "nowhere",
        MODEL.replace("density", "densty"): "Did you mean 'density'",
        MODEL + "sead = 1": "Did you mean 'seed'",
        MODEL + 'model = "cjs"': '"pradel" or "state_space"',
        MODEL + 'model = "pradel"\nstages = 2': "no setting 'stages'",
        MODEL + 'seed = "one"': "seed must be a whole number",
        MODEL + "backend = 1": "not a back end",
        MODEL + "[priors]\nseed = 1": "Move it above",
        MODEL + '[priors]\n"density(N)" = 0.1': "cannot be read",
    }
    for text, words in mistakes.items():
        Path("m.toml").write_text(text)
        status, _, err = command("fit", "m.toml")
        assert (status, err[:7]) == (1, "Error: "), text
        assert words in err
    assert not Path("m.nc").exists()

    Path("m.toml").write_text(MODEL)
    assert command("fit", "m.toml", "-o", "absent/m.nc").err.startswith("Error: Cannot write")
    assert command("fit", "absent.toml").err.startswith("Error: Cannot read 'absent.toml'")


def test_a_long_lived_species_fits_and_the_warnings_of_its_data_are_shown(command):
    ddpop.simulate("long-lived", years=8, seed=1)[0].save("data")
    Path("data/removls.csv").write_text("year,count\n1992,3\n")
    Path("model.toml").write_text(
        f'data = "data"\nformulas = ["maturation ~ 1"]\nfirst_breeding = [2, 3]\n{SHORT}'
    )
    _, out, err = command("fit", "model.toml", "--cores", 1)
    assert "maturation:Intercept" in out
    (warning,) = ddpop.load("model.nc").data.warnings
    assert f"Warning: {warning}" in err


def test_a_model_file_that_is_no_text_is_not_read_as_empty(tmp_path):
    path = tmp_path / "model.toml"
    path.write_bytes(b"\x7fELF\x02\x01\x01\0\0")
    with pytest.raises(ddpop.ModelError, match="not a text file"):
        read_toml(path)
