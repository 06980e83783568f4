"""The swarm, and that pyswarms leaves the process as it found it."""

import logging

import numpy as np
import pytest

from causality.search.swarm import Swarm


def minimised(seed):
    rng = np.random.default_rng(seed)
    swarm = Swarm(rng.random((20, 2)), rng)
    for _ in range(60):
        swarm.tell(np.square(swarm.positions - [0.3, 0.8]).sum(axis=1))
    return swarm.best_cost


def test_swarm_finds_the_bottom_of_a_bowl_by_its_own_seed():
    assert minimised(1) == minimised(1) != minimised(2)
    assert minimised(1) == pytest.approx(0, abs=1e-5)


def test_swarm_leaves_no_log_file_handler_or_random_state_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handlers, level = list(logging.root.handlers), logging.root.level
    np.random.seed(7)  # noqa: NPY002
    minimised(1)
    assert np.random.random() == np.random.RandomState(7).random()  # noqa: NPY002
    assert (logging.root.handlers, logging.root.level) == (handlers, level)
    assert not list(tmp_path.iterdir())
