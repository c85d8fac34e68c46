"""The sparse algebra, against dense NumPy."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import admbjax as aj
from admbjax.estimate.laplace import pattern
from admbjax.estimate.laplace.derivatives import Plan
from admbjax.estimate.laplace.factor import factorize
from admbjax.posterior.conditional import Conditional


def chain(n):
    return sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))


def bordered(graph, count):
    edge = np.ones((count, graph.shape[0]))
    return sparse.block_array([[graph, edge.T], [edge, np.ones((count, count))]])


def grouped(*members):
    design = sparse.hstack([sparse.eye_array(m.max() + 1, format="csr")[m] for m in members])
    return design.T @ design + sparse.eye_array(design.shape[1])


def shuffled(graph):
    order = np.random.default_rng(0).permutation(graph.shape[0])
    return graph.tocsr()[order][:, order]


CELLS = np.arange(1200)
GRAPHS = {
    "independent": sparse.eye_array(300),
    "series": shuffled(chain(900)),
    "field": sparse.kron(chain(6), chain(120)),
    "series with a border": shuffled(bordered(chain(900), 3)),
    "blocks": sparse.kron(sparse.eye_array(200), np.ones((3, 3))),
    "nested": grouped(CELLS, CELLS // 4, CELLS // 40),
    "crossed": grouped(CELLS, CELLS // 12, CELLS % 12, CELLS % 7),
    "dense": sparse.csr_array(np.ones((40, 40))),
}


def filled(graph, seed=0):
    """A positive definite matrix with this pattern."""
    upper = np.triu(graph.toarray() != 0, 1) * np.random.default_rng(seed).normal(size=graph.shape)
    return upper + upper.T + np.diag(1 + np.abs(upper + upper.T).sum(0))


def check(matrix):
    n = len(matrix)
    graph = pattern.detect(sparse.csr_array(matrix).dot, n)
    # A missed entry would be a wrong answer; a rare spare one is only a stored zero.
    assert graph.toarray()[matrix != 0].all()
    assert graph.nnz <= 1.01 * np.count_nonzero(matrix) + 2
    plan = Plan.of(graph)
    values = ((plan.colours == np.arange(plan.count)[:, None]) @ matrix).ravel()[plan.sources]
    np.testing.assert_allclose(values, matrix[plan.rows, plan.columns], 1e-12)
    factor, inverse = factorize(plan.ordering, plan.slots, values), np.linalg.inv(matrix)
    assert 2 * factor.half_log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], 1e-12)
    np.testing.assert_allclose(factor.solve(np.eye(n)[:, :3]), inverse[:, :3], atol=1e-12)
    root = np.array([factor.spread(z) for z in np.eye(n)])
    np.testing.assert_allclose(root.T @ root, inverse, atol=1e-12)
    rows, columns = np.indices((n, n)).reshape(2, -1)
    slots = plan.ordering.slots(rows, columns)
    kept = slots >= 0
    np.testing.assert_allclose(factor.inverse[slots[kept]], inverse.ravel()[kept], atol=1e-12)
    values[plan.diagonal[n // 2]] = -1.0
    assert factorize(plan.ordering, plan.slots, values) is None
    return plan, factor


@pytest.mark.parametrize("name", GRAPHS)
def test_the_pattern_factor_and_inverse_are_exact(name):
    check(filled(GRAPHS[name]))


@settings(max_examples=10)
@given(st.integers(1, 320), st.floats(0, 4), st.integers(0, 99))
def test_so_they_are_for_any_pattern(n, neighbours, seed):
    check(filled(sparse.random_array((n, n), density=min(neighbours / n, 1), rng=seed), seed))


@pytest.mark.parametrize(
    ("name", "colours", "slots"),
    [
        ("series", 3, 2),
        ("field", 9, 14),
        ("series with a border", 6, 6),
        ("nested", 3, 4),
        ("crossed", 21, 18),
    ],
)
def test_sparse_structures_stay_cheap(name, colours, slots):
    plan = Plan.of(pattern.symmetric(*GRAPHS[name].nonzero(), n := GRAPHS[name].shape[0]))
    assert plan.count <= colours
    assert plan.ordering.size <= slots * n


@pytest.mark.parametrize("name", ["series with a border", "crossed"])
def test_the_samplers_root_whitens_the_matrix(name):
    matrix = filled(GRAPHS[name])
    root = Conditional.of_factor(check(matrix)[1], np.arange(len(matrix)), np.ones(len(matrix)))
    z = np.random.default_rng(0).normal(size=len(matrix))
    x = np.asarray(jax.jit(root.times)(z))
    assert x @ matrix @ x == pytest.approx(z @ z, 1e-12)


def test_a_long_series_takes_few_products():
    matrix, calls = chain(10_000).tocsr(), []
    graph = pattern.detect(lambda x: calls.append(0) or matrix @ x, 10_000)
    assert graph.nnz == matrix.nnz
    assert len(calls) < 600


def test_a_dense_problem_too_large_for_memory_is_refused_early():
    calls = []
    with pytest.raises(aj.ModelError, match=r"200,000 random effects needs .* GB.*dense"):
        pattern.detect(lambda x: calls.append(0) or x + x.sum(), 200_000)
    assert len(calls) < 500
