"""The program that stands in for an Ipopt executable: it speaks the same file protocol."""

import shutil
from importlib.util import find_spec
from pathlib import Path

from edue_opt.control.ipopt.locate import find_executable

# The command is a Python script that takes a second to start this binary.
_FOLDER = Path(find_spec("pounce").origin).parent / "bin"
POUNCE = shutil.which("pounce", path=_FOLDER) or find_executable("pounce")
ROUTES = {"embedded": "embedded", "executable": POUNCE}
