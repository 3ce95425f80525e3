"""How the user can call ddpop again."""

import shlex
import shutil
import sys
from pathlib import Path


def command_line(*arguments: str) -> str:
    """A line to paste. A bare `ddpop` is not found unless its environment is active."""
    program = (
        ["ddpop"] if shutil.which("ddpop") else [Path(sys.executable).as_posix(), "-m", "ddpop"]
    )
    return shlex.join([*program, *arguments])
