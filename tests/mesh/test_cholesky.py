import numpy as np
import pytest
from scipy import sparse

import adjmorph
from adjmorph.mesh.cholesky import Cholesky

SIZE = 60


@pytest.fixture
def matrix():
    root = sparse.random_array((SIZE, SIZE), density=0.05, rng=np.random.default_rng(0))
    return root @ root.T + sparse.eye_array(SIZE)


@pytest.fixture(params=[1, 5, 40], ids=["one vector", "one batch", "two batches"])
def vectors(request):
    return np.random.default_rng(1).normal(size=(request.param, SIZE))


def test_solving_inverts_the_matrix(matrix, vectors):
    assert Cholesky(matrix).solve(vectors) @ matrix == pytest.approx(vectors)


def test_the_inner_product_is_euclidean_in_the_whitened_variables(matrix, vectors):
    coloured = Cholesky(matrix).colour(vectors)
    assert coloured @ matrix @ coloured.T == pytest.approx(vectors @ vectors.T)


def test_a_matrix_that_is_not_positive_definite_is_refused(matrix):
    with pytest.raises(adjmorph.InputError, match="not positive definite"):
        Cholesky(-matrix)
