from .graphs import from_networkx, to_networkx
from .importers.gmns.network import import_gmns
from .importers.recipe import Imported
from .importers.tntp.network import import_tntp
from .results.columns import (
    departure_table,
    history_table,
    link_count_table,
    link_table,
    pair_table,
    path_table,
)
from .results.departures import read_departures
from .results.reader import read_loading, read_result
from .results.skims import write_skim
from .results.writer import write_loading, write_result
from .scenarios.reader import read_scenario
from .scenarios.writer import write_scenario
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
    "write_skim",
]
