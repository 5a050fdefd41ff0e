"""Trips in a form that is not read get an error that shows how to convert them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import edue_opt as eo

TRIPS = {(1, 2): 35.0, (2, 1): 8.0}
GRAPH = nx.DiGraph([(*ends, {"cars": trips}) for ends, trips in TRIPS.items()])
ARRAY = np.array([[0, 35], [8, 0]])


@pytest.mark.parametrize(
    ("given", "remedy", "converted"),
    [
        (GRAPH, "to_pandas_adjacency", nx.to_pandas_adjacency(GRAPH, weight="cars")),
        (TRIPS, "unstack", pd.Series(TRIPS).unstack()),
        (ARRAY, "index=zones", pd.DataFrame(ARRAY, index=[1, 2], columns=[1, 2])),
    ],
)
def test_the_error_names_a_remedy_that_works(given, remedy, converted):
    with pytest.raises(eo.InputError, match=f"of type {type(given).__name__}.*{remedy}"):
        eo.Demand(given, target_arrival_h=7.5)
    assert eo.Demand(converted, target_arrival_h=7.5).trips.tolist() == [35, 8]
