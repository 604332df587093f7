"""Where to draw each bus, given only what is connected to what.

Stress majorisation: distances on the page approach distances in hops. Each bus is weighed against
its near neighbours and a few far-flung pivots, so the work grows linearly with the network.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

MOST_PIVOTS = 120
ROUNDS = 80
MOST_TIDIED = 200
CLEARANCE = 0.4
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def place(buses: int, from_bus: np.ndarray, to_bus: np.ndarray, aspect: float) -> np.ndarray:
    """Each bus's position as x + iy, stretched towards a frame of that width over height.

    A branch is about 1 long.
    """
    if buses < 2:
        return np.zeros(buses, complex)
    graph = _connected(buses, from_bus, to_bus)
    pivots, hops = _pivots(graph)
    bus, other, length, weight = _springs(graph, pivots, hops)
    # The nudge parts buses that the network does not tell apart.
    z = _first_guess(hops) + 0.1 * np.exp(1j * GOLDEN_ANGLE * np.arange(buses))
    apart = np.abs(z[bus] - z[other])
    z *= (weight * length * apart).sum() / (weight * apart**2).sum()
    mean = sparse.csr_array((weight / np.bincount(bus, weight)[bus], (bus, np.arange(len(bus)))))
    for turn in range(ROUNDS):
        anchor = z[other]
        away = z[bus] - anchor
        away *= length / np.maximum(np.abs(away), 1e-9)
        z += 0.9 * (mean @ (anchor + away) - z)
        if turn >= ROUNDS // 2 and buses <= MOST_TIDIED:
            z += _off_branches(z, from_bus, to_bus)
    z -= z.mean()
    z *= np.exp(-0.5j * np.angle((z**2).sum()))
    widening = np.sqrt(np.clip(aspect * np.ptp(z.imag) / np.ptp(z.real), 0.6, 1.4))
    return z.real * widening + 1j * z.imag / widening


def _off_branches(z: np.ndarray, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """A push away from the branches that pass close by a bus, and would seem to end there."""
    start, along = z[from_bus], z[to_bus] - z[from_bus]
    share = ((z[:, None] - start) * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-9)
    away = z[:, None] - (start + share.clip(0, 1) * along)
    distance = np.abs(away)
    # A branch's own ends are at no distance, and get no push.
    push = np.where(distance > 1e-9, (CLEARANCE - distance).clip(0) / np.maximum(distance, 1e-9), 0)
    return 0.5 * (push * away).sum(axis=1)


def _connected(buses: int, from_bus: np.ndarray, to_bus: np.ndarray) -> sparse.csr_array:
    """The network, with each further island tethered to the rim of the largest."""

    def graph_of(a: np.ndarray, b: np.ndarray, length: float) -> sparse.csr_array:
        joined = sparse.csr_array((np.ones(len(a)), (a, b)), shape=(buses, buses))
        return length * ((joined + joined.T) > 0)

    graph = graph_of(from_bus, to_bus, 1.0)
    _, island = connected_components(graph)
    largest = np.bincount(island).argmax()
    firsts = np.unique(island, return_index=True)[1]
    hops = dijkstra(graph, indices=firsts[largest])
    rim = np.where(np.isfinite(hops), hops, -1).argmax()
    others = np.delete(firsts, largest)
    return graph + graph_of(others, np.full(len(others), rim), 1.5)


def _pivots(graph: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Buses that are each the farthest from those before, and their distances to all buses."""
    pivots, hops = [0], [dijkstra(graph, indices=0)]
    nearest = hops[0]
    while len(pivots) < min(graph.shape[0], MOST_PIVOTS):
        pivots.append(int(nearest.argmax()))
        hops.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.array(hops)


def _first_guess(hops: np.ndarray) -> np.ndarray:
    """Classical scaling, on the pivots' distances alone."""
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes = np.linalg.eigh(centred @ centred.T)[1][:, -2:]
    # An eigenvector's sign is the library's choice.
    y, x = (axes * np.where(axes[0] < 0, -1, 1)).T @ centred
    z = x + 1j * y
    return z * hops.max() / (2 * np.abs(z).max())


def _springs(
    graph: sparse.csr_array, pivots: np.ndarray, hops: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each pull on a bus: the bus, the other end, the length at rest and the weight."""
    near = sparse.coo_array(graph + graph @ graph)
    is_pair = near.row != near.col
    near_bus, near_other = near.row[is_pair], near.col[is_pair]
    direct = graph[near_bus, near_other]
    near_length = np.where(direct > 0, direct, 2.0)
    # A pivot pulls for all the buses that are nearest to it.
    pivot, far_bus = np.nonzero(hops > 2)
    stands_for = np.bincount(hops.argmin(axis=0))[pivot]
    far_length = hops[pivot, far_bus]
    return (
        np.concatenate([near_bus, far_bus]),
        np.concatenate([near_other, pivots[pivot]]),
        np.concatenate([near_length, far_length]),
        np.concatenate([near_length**-2, np.minimum(stands_for, far_length) * far_length**-2]),
    )
