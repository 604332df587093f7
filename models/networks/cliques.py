"""A tighter relaxation: the voltage products of small groups of buses are positive semidefinite.

The cone relaxation looks at one pair of buses at a time, so it lets angles around a loop add up to
anything, as if every loop held a phase shifter. The matrix `V·Vᴴ` of three or more buses does not.
"""

import networkx as nx
import numpy as np
from networkx.algorithms.approximation import treewidth_min_fill_in
from scipy import sparse

Clique = tuple[int, ...]


def clique_seconds(sizes: np.ndarray) -> np.ndarray:
    """About what a clique of each size adds to the time of a cone program."""
    return 2.5e-6 * sizes.astype(float) ** 5


def cliques(pairs: np.ndarray) -> list[Clique]:
    """The maximal cliques of a chordal cover of the network, of three buses and more."""
    if not len(pairs):
        return []
    _, tree = treewidth_min_fill_in(nx.Graph(pairs.tolist()))
    maximal = (bag for bag in tree if not any(bag < other for other in tree[bag]))
    return sorted(tuple(sorted(bag)) for bag in maximal if len(bag) >= 3)


def semidefinite_rows(
    clique: Clique, place: dict[tuple[int, int], int], nodes: int, width: int
) -> sparse.csr_array:
    """The real matrix `[[C, −S], [S, C]]` on the cone's variables, packed as Clarabel takes it."""
    size, pairs = len(clique), len(place)
    lower, upper = np.tril_indices(2 * size)
    columns, weights = [], []
    for row, column in zip(upper, lower, strict=True):
        i, j = clique[row % size], clique[column % size]
        is_imaginary = (row < size) != (column < size)
        if i == j:
            columns.append(i)
            weights.append(0.0 if is_imaginary else 1.0)
        else:
            columns.append(nodes + pairs * is_imaginary + place[min(i, j), max(i, j)])
            weights.append(np.sqrt(2) * (-1 if is_imaginary and i < j else 1))
    entries = weights, columns, np.arange(len(columns) + 1)
    return sparse.csr_array(entries, shape=(len(columns), width))


def lift_to_semidefinite(packed: np.ndarray, size: int) -> None:
    """Raise a packed matrix's diagonal until no eigenvalue is negative."""
    rows, columns = np.tril_indices(size)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = np.where(rows == columns, packed, packed / np.sqrt(2))
    packed[rows == columns] += max(0.0, -np.linalg.eigvalsh(matrix)[0])
