from .departures import read_departures
from .frames import (
    departure_table,
    history_table,
    link_count_table,
    link_table,
    pair_table,
    path_table,
)
from .graphs import from_networkx, to_networkx
from .importers.gmns import import_gmns
from .importers.recipe import Imported
from .importers.tntp import import_tntp
from .result_reader import read_loading, read_result
from .result_writer import write_loading, write_result
from .scenario_file import read_scenario
from .scenario_writer import write_scenario
from .text import InputWarning

__all__ = [
    "Imported",
    "InputWarning",
    "departure_table",
    "from_networkx",
    "history_table",
    "import_gmns",
    "import_tntp",
    "link_count_table",
    "link_table",
    "pair_table",
    "path_table",
    "read_departures",
    "read_loading",
    "read_result",
    "read_scenario",
    "to_networkx",
    "write_loading",
    "write_result",
    "write_scenario",
]
