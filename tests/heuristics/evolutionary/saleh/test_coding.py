import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.saleh.coding import Coding, Spare


def first_pipe(name, layout, spare, bits):
    """Its diameter in mm and its price a metre, for bits as the thesis's appendices print them."""
    space = ps.load(name, layout=layout).space
    coding = Coding(space, spare)
    chromosomes = np.zeros((2, coding.length), dtype=bool)
    chromosomes[1, :4] = [bit == "1" for bit in bits]
    codes = coding.codes(chromosomes)
    costs = space.cost_of(coding.genomes(codes)) + coding.surcharge(codes)
    price = np.diff(costs)[0] + space.cost[0, 0]
    return 1000 * space.diameters_of(coding.genomes(codes))[1, 0], price / space.length[0]


@pytest.mark.parametrize(
    ("name", "layout", "spare", "bits", "diameter", "price"),
    [
        ("grid9", "looped", Spare.LEAST, "0100", 0, 0),  # table B-1
        ("grid9", "looped", Spare.LEAST, "1100", 80, 23),
        ("grid9", "looped", Spare.LEAST, "1111", 320, 500),
        ("grid12", None, Spare.LARGEST, "1000", 125, 35.4),  # table D-1
        ("grid12", None, Spare.LARGEST, "0111", 600, 371.8),
        ("grid12", "looped", Spare.FICTITIOUS, "0011", 600, 371.8),  # table E-1
        ("grid12", "looped", Spare.FICTITIOUS, "1011", 0, 419.2),
        ("grid12", "looped", Spare.FICTITIOUS, "1111", 0, 519.6),
    ],
)
def test_codes_mean_what_the_appendices_say(name, layout, spare, bits, diameter, price):
    assert first_pipe(name, layout, spare, bits) == pytest.approx((diameter, price), abs=0.05)


@pytest.mark.parametrize("spare", Spare)
def test_a_genome_survives_coding(spare):
    space = ps.load("winnipeg", layout="looped").space
    coding = Coding(space, spare)
    assert coding.length == 148
    for genome in np.random.default_rng(0).integers(space.counts, size=(20, len(space.counts))):
        codes = coding.codes(coding.chromosome(genome))
        assert (coding.genomes(codes) == genome).all()
        assert coding.fictitious(codes) == 0
