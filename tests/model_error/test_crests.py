"""The leeway by which an error of timing may pass the model's crests."""

import numpy as np
import pytest

from kwcdf_cli.model_error.learning import prior
from kwcdf_cli.model_error.learning.crests import overshoot
from kwcdf_cli.symbols.measured import Measured

T = np.arange(20_000.0)
SPREAD = 0.2


def floods(height, delays):
    crests = np.arange(20, len(T) - 20, 40) + delays
    sizes = np.random.default_rng(0).uniform(1, 3, len(crests))
    return ((sizes + height) * np.exp(-np.square((T[:, None] - crests) / 4))).sum(axis=1)


@pytest.mark.parametrize(("height", "expected"), [(-0.1, 0), (0, 0), (0.1, 1), (1, 2)])
def test_it_follows_the_height_of_the_rivers_crests_and_not_their_timing(height, expected):
    read, modelled = floods(height, np.random.default_rng(1).integers(-2, 3, 499)), floods(0, 0)
    law = prior.blank_law(Measured("q", {}, np.c_[T, read]), T, read)
    law = prior.with_draws(law, np.zeros((1, 12)), 0.0)
    assert overshoot(law, T, read, modelled, np.full(len(T), SPREAD)) == pytest.approx(expected, abs=0.1)
