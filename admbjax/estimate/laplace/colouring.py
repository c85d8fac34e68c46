"""Columns of a sparse symmetric matrix that can share one product."""

from typing import Any

import numpy as np


def colour(graph: Any, along: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(Each column's colour, then the rows and columns of one triangle's entries).

    An entry stands alone at its row in the product with its column's colour. It is read in the
    shorter of its two rows, so that an effect which touches everything costs one colour.
    `along` is an order in which neighbours lie close together.
    """
    from scipy import sparse

    n, degree = graph.shape[0], np.diff(graph.indptr)
    order = np.argsort(-degree, kind="stable")
    rank = np.argsort(order)
    rows, columns = graph.nonzero()
    wanted = rank[columns] <= rank[rows]
    rows, columns = rows[wanted].astype(int), columns[wanted].astype(int)
    if graph.nnz > n**2 / 2:
        return np.arange(n), rows, columns
    read = sparse.csr_array((np.ones(rows.size, bool), (columns, rows)), shape=(n, n))
    clash = read @ graph
    clash = (clash + clash.T).tocsr()
    # The longest rows first suit groups, `along` a band, and row order a lattice.
    orders = [order, along, np.arange(n)]
    return min((_greedy(clash, each) for each in orders), key=np.max), rows, columns


def _greedy(clash: Any, order: np.ndarray) -> np.ndarray:
    colours, starts = np.full(order.size, -1), clash.indptr.tolist()
    for column in order.tolist():
        taken = set(colours[clash.indices[starts[column] : starts[column + 1]]].tolist())
        colours[column] = next(k for k in range(len(taken) + 1) if k not in taken)
    return colours
