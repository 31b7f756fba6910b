"""Work that is shared among threads keeps to its allowance, and gives the same result as one thread."""

import threading

import numpy as np
import pytest

from cefor import threads
from cefor.localization.seams import network as seams
from cefor.solver.learned.tiling import Tiling
from tests.helpers import photo


@pytest.fixture(autouse=True)
def one_thread_afterwards():
    yield
    threads.allow_threads(1)


def test_without_a_spare_core_no_thread_is_started():
    assert set(threads.map_pieces(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}


def test_as_many_pieces_run_at_once_as_are_allowed():
    threads.allow_threads(3)
    all_three_run, started = threading.Barrier(3), []

    def work(piece):
        started.append(piece)
        if piece < 3:
            all_three_run.wait(30)
        return piece

    handed_out = []
    pieces = (handed_out.append(piece) or piece for piece in range(9))
    for finished, result in enumerate(threads.map_pieces(work, pieces)):
        assert result == finished and len(handed_out) <= finished + 4  # three that run, and the next in line
    assert sorted(started) == list(range(9))


def test_work_that_is_under_way_follows_a_new_allowance():
    is_own_thread = []
    for piece, thread in enumerate(threads.map_pieces(lambda _: threading.get_ident(), range(9))):
        is_own_thread.append(thread == threading.get_ident())
        threads.allow_threads(2 if piece < 4 else 1)
    assert is_own_thread[0] and not is_own_thread[3] and is_own_thread[-1]


def test_the_networks_give_the_same_numbers_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(seams, "IN_A_PIECE", 100)
    channels = list(np.moveaxis(photo()[:256, :200], 2, 0))
    results = []
    for count in 1, 3:
        threads.allow_threads(count)
        results.append((Tiling(channels, {"luma": channels[1]}).tile_terms, seams.seam_odds(channels)))
    assert all(np.array_equal(alone, shared) for alone, shared in zip(*results, strict=True))


def test_the_seams_do_not_show_where_the_pieces_meet(monkeypatch):
    channels = list(np.moveaxis(photo()[:256, :200], 2, 0))
    in_one_piece = seams.seam_odds(channels)
    monkeypatch.setattr(seams, "IN_A_PIECE", 30)
    monkeypatch.setattr(seams, "AT_ONCE", 10)
    np.testing.assert_allclose(seams.seam_odds(channels), in_one_piece, atol=1e-3)
