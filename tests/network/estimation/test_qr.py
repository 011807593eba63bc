"""The sparse factorisation against NumPy's dense one."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csr_array, eye_array, random_array, vstack

from gridtoll.network.estimation.fronts import fronts_of
from gridtoll.network.estimation.leverage import leverages
from gridtoll.network.estimation.qr import QR

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_the_sparse_factorisation_agrees_with_a_dense_one(seed):
    """Some rows are a million times the others, as zero injections are, and some are empty."""
    random, nodes = np.random.default_rng(seed), 150
    node = np.r_[np.arange(1, nodes), np.arange(nodes)]
    scattered = random_array((200, nodes), density=0.015, random_state=random)
    pattern = vstack([scattered, eye_array(nodes)], "csr")
    stored = np.tile(pattern.toarray()[:, node] > 0, (2, 1))
    matrix = stored * random.normal(size=stored.shape)
    matrix[:40] *= 1e6
    factors, target = QR(csr_array(matrix), fronts_of(pattern, node)), random.normal(size=700)
    assert leverages(factors) == approx(np.square(np.linalg.qr(matrix)[0]).sum(axis=1), abs=1e-8)
    target[:40] = 0
    assert factors.least_squares(target) == approx(np.linalg.lstsq(matrix, target)[0], abs=1e-6)
