import numpy as np
import pytest

from pipesmith.hydraulics.kernel.differences import Collector


def restored(vectors, loading):
    vector, span = vectors.usual[vectors.like[loading]].copy(), slice(*vectors.span[loading])
    vector[vectors.place[span]] = vectors.value[span]
    return vector


@pytest.mark.parametrize("seed", range(5))
def test_every_vector_is_kept_exactly(seed):
    rng, collector = np.random.default_rng(seed), Collector()
    usual = rng.choice([0, 1.5, np.inf], (3, 40))
    changed = rng.random((60, 40)) < rng.choice([0, 0.05, 0.5], (60, 1))
    given = np.where(changed, rng.integers(9, size=(60, 40)), usual[rng.integers(3, size=60)])
    for vector in given:
        collector.add(vector, rng.integers(2))
    collector.repeat(7)
    vectors = collector.collected()
    assert np.array_equal([restored(vectors, n) for n in range(61)], [*given, given[7]])


def test_a_fire_at_each_junction_takes_room_for_the_fires_alone():
    collector = Collector()
    for demand in np.vstack([np.ones(500), 1 + np.eye(500)]):
        collector.add(demand)
    vectors = collector.collected()
    assert (len(vectors.usual), len(vectors.value)) == (1, 500)
