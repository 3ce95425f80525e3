"""The commands and their options. Nothing heavy is imported here, so that help is instant."""

from argparse import ArgumentParser
from pathlib import Path

from ddpop import __version__


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="ddpop",
        description="Density dependence in vital rates, from formulas to Stan.",
        epilog="New here? Run `ddpop demo`, then `ddpop init`.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"ddpop {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)

    demo = command("demo", "fit a simulated study and compare the slopes with the truth")
    _add_backend(demo, default="embedded, which needs no compiler")

    init = command("init", "make a working example folder to edit")
    init.add_argument(
        "folder", nargs="?", type=Path, default=Path("ddpop-example"), help="default: %(default)s"
    )

    fit = command("fit", "fit the model in a TOML file; write the fit and a summary table")
    fit.epilog = "Exit status: 0 healthy, 1 bad input, 2 malformed command, 3 unhealthy fit."
    fit.add_argument("model_file", metavar="MODEL.toml", type=Path, help="see `ddpop init`")
    _add_output(fit, "FIT.nc", default="MODEL.nc; the summary goes beside it")
    _add_backend(fit, default="the file's, or auto")
    fit.add_argument("--cores", type=int, metavar="N", help="chains to run at once")
    fit.add_argument("--quiet", action="store_true", help="print only warnings and errors")

    report = command("report", "write a stored fit's report as one HTML page")
    report.add_argument("stored", metavar="FIT.nc", type=Path, help="from `ddpop fit` or fit.save")
    _add_output(report, "PAGE.html", default="FIT.html")
    report.add_argument(
        "--assume",
        choices=("evidence", "fitted", "none"),
        default="evidence",
        help="the density dependence behind capacity, yield and forecast; default: %(default)s",
    )

    study = command("study", "simulate and fit a scenario many times, and tabulate the errors")
    study.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        help="a name, or a TOML file; leave it out to list the names",
    )
    study.add_argument("--replicates", type=int, metavar="N", help="populations to simulate")
    study.add_argument("--years", type=int, metavar="N", help="years of field work")
    study.add_argument("--sites", type=int, metavar="N", help="separate populations in each study")
    study.add_argument(
        "--synchrony", type=float, metavar="X", help="the share of yearly variance that sites share"
    )
    study.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same table")
    study.add_argument("--folder", type=Path, help="keep replicates here, and resume from here")
    study.add_argument("--workers", type=int, metavar="N", help="processes to run at once")
    _add_output(study, "TABLE.csv", default="only print the table")
    _add_backend(study, default="auto")
    study.add_argument("--quiet", action="store_true", help="show no progress")

    command("doctor", "show which back ends work here, and how to install CmdStan")
    return top


def _add_backend(command: ArgumentParser, default: str) -> None:
    choices = ("auto", "cmdstan", "embedded")
    command.add_argument("--backend", choices=choices, help=f"default: {default}")


def _add_output(command: ArgumentParser, example: str, default: str) -> None:
    command.add_argument("-o", "--output", type=Path, metavar=example, help=f"default: {default}")
