import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gridahead.data_lake.reading.sources import shipped
from gridahead.report.placement import place
from gridahead.schemas.case.case import Case


def placed(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    a, b = np.array([edge[:2] for edge in graph.edges], dtype=int).reshape(-1, 2).T
    z = place(len(graph), a, b, aspect=1.5)
    apart = np.abs(z[:, None] - z)[np.triu_indices(len(z), 1)]
    return z, np.abs(z[a] - z[b]), apart


@pytest.mark.parametrize("name", ["rts24", "rts73", "ieee118"])
def test_neighbours_are_near_and_no_bus_hides_another(name):
    branches = pd.read_csv(shipped(Case)[name] / "branches.csv")
    _, lengths, apart = placed(nx.from_pandas_edgelist(branches, "from_bus", "to_bus"))
    assert lengths.mean() < apart.mean() / 2.5
    assert apart.min() > 0.2


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(2),
        nx.path_graph(2),
        nx.path_graph(9),
        nx.star_graph(8),
        nx.complete_graph(5),
        nx.MultiGraph([(0, 1), (1, 0), (1, 2)]),
        nx.disjoint_union_all([nx.cycle_graph(6), nx.path_graph(3), nx.empty_graph(2)]),
    ],
)
def test_odd_networks(graph):
    z, _, apart = placed(graph)
    assert apart.min() > 0.3
    assert np.array_equal(z, placed(graph)[0])


def test_a_lattice_of_2000_buses_unfolds():
    _, lengths, apart = placed(nx.grid_2d_graph(50, 40))
    assert lengths.max() < 2.5
    assert apart.min() > 0.3
