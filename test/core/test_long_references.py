"""A reference that is prepared in pieces gives the plan that it would give in one."""

import copy
import gc
import math
import os
import threading
import tracemalloc
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import law_of

import flat_control as fc
from flat_control.errors import BadReferenceError
from flat_control.planning import file_table, kinks, pieces, windows
from flat_control.planning.feedforward import Feedforward
from flat_control.reference.motion import Motion

TIMES = np.arange(0, 31, 6.0)
FLIGHT = fc.Reference.from_waypoints(TIMES, np.c_[0.1 * np.sin(TIMES), TIMES / 6])
EIGHT = fc.Reference.figure_eight(12.0, 0.5)


def quintic_moves(t):
    """The jerk steps between the moves, and the last one is the smallest."""
    parts = np.clip((t[:, None] - [0, 8, 16, 24]) / 8, 0, 1)
    moves = parts**3 * (10 - 15 * parts + 6 * parts**2)
    return moves @ [[0.1, 1.0], [-0.1, 0.5], [0.01, 0.01], [0.001, 0.001]]


KINKED = fc.Reference(Motion(32.0, quintic_moves), "quintic moves")
ROTORS = {"command_min": [0.0, 0.0], "command_max": [0.8, 0.8]}


def cut_small(monkeypatch):
    monkeypatch.setattr(pieces, "FEWEST_SAMPLES", 1)
    monkeypatch.setattr(pieces, "MOST_SAMPLES", 1)
    monkeypatch.setattr(windows, "AT_ONCE", 500)
    monkeypatch.setattr(kinks, "AT_ONCE", 500)
    monkeypatch.setattr(file_table, "LARGEST_IN_MEMORY", 0)


def commands_beside(controller, T):
    """For states that are always a little off, so that the gains count too."""
    times = T * np.arange(round(controller.duration / T) + 5)
    off = 0.01 * np.cos(np.arange(len(controller.start_state)))
    return np.array([controller.step(t, controller.reference_state(t) + off) for t in times])


@pytest.mark.parametrize(
    ("model", "reference", "options", "tolerance"),
    [
        ("helicopter", FLIGHT, {"sample_time": 0.02, "integral": True}, 1e-5),
        ("helicopter", KINKED, {"sample_time": 0.02, "mode": "exact", "integral": True}, 1e-9),
        ("mobile_robot", EIGHT, {"sample_time": 0.02, "input_delay": 0.03}, 1e-3),
    ],
)
def test_pieces_give_the_commands_of_the_whole(model, reference, options, tolerance, monkeypatch):
    whole = fc.Controller(law_of(model), reference, **options)
    cut_small(monkeypatch)
    cut = fc.Controller(law_of(model), reference, **options)
    for ours, theirs in zip(cut.feedforward(), whole.feedforward(), strict=True):
        assert np.abs(ours - theirs).max() < tolerance
    assert np.abs(commands_beside(cut, 0.02) - commands_beside(whole, 0.02)).max() < tolerance


def test_kinks_are_rounded_off_alike_in_parts(monkeypatch):
    grid, times = windows.Grid(KINKED.at, 32.0, 0.02, 0.005), np.linspace(0, 32, 777)
    whole = next(kinks.rounded_off(grid, 2.0)).at(times)
    cut_small(monkeypatch)
    cut = next(kinks.rounded_off(grid, 2.0))
    assert np.abs(whole - KINKED.at(times)).max() > 1e-7
    assert np.abs(np.vstack([cut.at(part) for part in np.split(times, 7)]) - whole).max() < 1e-12
    # As it stands, it would take thrusts from -0.47 to 1.08.
    thrusts = fc.Controller(law_of("helicopter"), KINKED, **ROTORS).feedforward()[2]
    assert thrusts.min() > 0 and thrusts.max() < 0.5


def test_a_piece_that_lands_on_another_branch_is_built_with_those_before_it(monkeypatch):
    def build(grid):
        """A state that is known only by how far it has come since the piece began."""
        states = np.append(grid.times(grid.count), grid.duration)[None]
        return SimpleNamespace(states=states, model_states=states)

    cut_small(monkeypatch)
    cutter, grid = pieces.Cutter(build, 2.0), windows.Grid(FLIGHT.at, 30.0, 0.02)
    kept = [piece.feedforward.states[0, piece.kept] for piece in cutter.pieces(grid)]
    assert cutter.count(grid) > 2
    assert np.hstack(kept)[:-1] == pytest.approx(grid.times(grid.count))


def test_an_angle_that_each_piece_counts_anew_goes_on_by_whole_turns(monkeypatch):
    def build(grid):
        angle = grid.at(grid.times(grid.count + 1))
        states = np.unwrap(angle % math.tau)[None]
        return Feedforward(*[states] * len(fields(Feedforward)))

    cut_small(monkeypatch)
    cutter, grid = pieces.Cutter(build, 2.0, angles=[0]), windows.Grid(lambda t: 3 * t, 30.0, 0.02)
    kept = [piece.feedforward.states[0, piece.kept] for piece in cutter.pieces(grid)]
    assert len(kept) == cutter.count(grid) > 2
    assert np.hstack(kept) == pytest.approx(3 * grid.times(grid.count + 1))


def test_a_breach_near_the_end_is_refused_in_the_same_words(monkeypatch):
    times = np.array([0, 20, 40, 45, 47.0])
    hasty = fc.Reference.from_waypoints(times, np.c_[[0, 0.1, 0, 0, 0.3], 0 * times])
    gentle = fc.Controller(law_of("helicopter"), hasty).feedforward()[2][: 45 * 50].max()
    refusals = []
    for _ in range(2):
        with pytest.raises(BadReferenceError, match=r"t = 4[5-7]\..*times slower") as refusal:
            fc.Controller(law_of("helicopter"), hasty, command_max=[1.1 * gentle] * 2)
        refusals.append(str(refusal.value))
        cut_small(monkeypatch)
    assert refusals[0] == refusals[1]


def test_memory_does_not_grow_with_the_reference(monkeypatch):
    cut_small(monkeypatch)
    law, peaks = law_of("mobile_robot"), []
    for length in (10.0, 40.0):
        tracemalloc.start()
        fc.Controller(law, fc.Reference.line(length), sample_time=0.05)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


def open_files():
    gc.collect()
    for thread in threading.enumerate():
        if thread.name == "closing a plan":
            thread.join()
    return len(os.listdir("/proc/self/fd"))


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files as Linux does")
def test_the_files_go_with_the_last_copy_of_their_controller(monkeypatch):
    cut_small(monkeypatch)
    law = law_of("mobile_robot")
    before = open_files()
    twin = copy.deepcopy(fc.Controller(law, fc.Reference.line(2.0)))
    assert open_files() > before
    assert twin.reference_state(60.0)[0] == pytest.approx(2.0)
    del twin
    assert open_files() == before


def test_without_room_on_a_disk_the_table_stays_in_memory(monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    assert isinstance(file_table.new_table((1_000_000, 3)), np.ndarray)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(-700, 699), min_size=2, max_size=30))
def test_a_table_in_a_file_reads_like_an_array_in_any_order(indices):
    array = np.arange(700 * 6.0).reshape(700, 2, 3)
    table = file_table.FileTable(array.shape)
    table[0:300], table[300:700] = array[:300], array[300:]
    for index in [*indices, slice(*indices[:2])]:
        assert np.array_equal(table[index], array[index])
