"""`ddpop init`: a folder that fits as it stands, for users to fill with their own study."""

from pathlib import Path

import ddpop
from ddpop.cli import status
from ddpop.cli.demo import SEED
from ddpop.cli.invocation import command_line
from ddpop.errors import StorageError
from ddpop.files import atomic_path

_MODEL_FILE = """\
# Fit this with:  ddpop fit model.toml
# The tables in data/ are simulated. Put your own in their place, and edit the formulas.

model = "ipm"     # or "pradel", for capture histories alone
data = "data"     # a folder of CSV files, a workbook or a capture file, relative to this file
seed = 1          # the same seed gives the same draws

formulas = [
{formulas}
  # "immigrants ~ (1|year)",
]

# Any other option of ddpop.read_data, ddpop.ipm or Model.fit goes here, above [priors].
# columns = {{ count = "count", offspring = "offspring" }}   # on the right, your own headings
# count_error = "lognormal"
# draws = 2000

[priors]
# "density(N)" = "normal(0, 0.05)"
# "survival[0]:Intercept" = "normal(-1, 1)"
"""


def run(folder: Path) -> int:
    model_file, tables = folder / "model.toml", folder / "data"
    for path in (model_file, tables):
        if path.exists():
            raise StorageError(f"'{path}' already exists, and is left alone. Name another folder.")
    data, truth = ddpop.simulate("demo", seed=SEED)
    data.save(tables)
    formulas = "\n".join(f'  "{formula}",' for formula in truth.scenario.formulas)
    with atomic_path(model_file) as temporary:
        temporary.write_text(_MODEL_FILE.format(formulas=formulas), encoding="utf-8")
    print(f"Made {model_file}, and simulated tables in {tables}. Try it:")
    print(f"  {command_line('fit', model_file.as_posix())}")
    return status.OK
