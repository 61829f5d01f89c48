"""Elimination and ordering, against the set of frames that either path let through."""

import random
from collections import Counter

import pytest

from detsfc.vnfs.sequencing import Merger, Numberer

WAIT_NS = 1000


def copies(count):
    """For each frame that one sender sends, its copy on each of the two paths."""
    numberer = Numberer()
    marked = [numberer.mark(bytes(6) + b"%d" % number) for number in range(count)]
    return [[frame[:5] + bytes([path]) + frame[6:] for path in (0, 1)] for frame in marked]


def numbers(arrivals):
    return [int(frame[6:]) for frame, _ in arrivals]


def played(merger, timed_copies):
    passed = []
    for came_ns, frame in [*sorted(timed_copies), (10**9, None)]:
        while merger.due_ns is not None and merger.due_ns <= came_ns:
            passed += merger.overdue(merger.due_ns)
        passed += merger.accept(frame, came_ns) if frame else []
    return passed


@pytest.mark.parametrize("seed", range(40))
def test_what_either_path_carries_passes_once_and_in_order(seed):
    draw, counters = random.Random(seed), Counter()
    delays_ns, loss = (draw.randrange(500), draw.randrange(500)), draw.choice([0, 0.05, 0.5])
    cut_path, cut = draw.randrange(2), range(*sorted(draw.sample(range(100, 400), 2)))
    carried = [
        (number, path, frame)
        for number, pair in enumerate(copies(400))
        for path, frame in enumerate(pair)
        if number < 60 or (draw.random() >= loss and not (path == cut_path and number in cut))
    ]
    timed = [(10 * number + delays_ns[path], frame) for number, path, frame in carried]
    passed = played(Merger(10**6, counters), timed)
    assert numbers(passed) == sorted({number for number, _, _ in carried})
    assert counters["eliminated"] == len(carried) - len(passed)
    assert counters["missed"] == numbers(passed)[-1] + 1 - len(passed)


def test_a_frame_behind_a_gap_waits_until_the_other_path_fills_or_passes_it():
    frames, merger = copies(5), Merger(WAIT_NS, Counter())
    played(merger, enumerate(frames[0]))
    assert merger.accept(frames[2][0], 10) == []
    filled = merger.accept(frames[1][1], 20)
    assert (numbers(filled), [came_ns for _, came_ns in filled]) == ([1, 2], [20, 20])
    assert merger.accept(frames[4][0], 30) == [] and merger.due_ns == 30 + WAIT_NS
    assert numbers(merger.accept(frames[4][1], 40)) == [4] and merger.due_ns is None


def test_a_silent_path_is_waited_for_once_and_its_late_frame_still_passes():
    frames, counters = copies(5), Counter()
    merger = Merger(WAIT_NS, counters)
    played(merger, enumerate(frames[0]))
    assert merger.accept(frames[2][0], 10) == merger.overdue(9 + WAIT_NS) == []
    assert numbers(merger.overdue(10 + WAIT_NS)) == [2]
    assert numbers(merger.accept(frames[4][0], 2000)) == [4]
    assert [numbers(merger.accept(frames[1][path], 2001)) for path in (1, 0)] == [[1], []]
    assert counters["out_of_order"] == 1


def test_a_new_sender_may_overlap_with_the_old_one():
    old, new = copies(3), copies(2)
    order = old[0][0], old[1][0], new[0][0], old[1][1], old[2][1], new[0][1], new[1][1]
    assert numbers(played(Merger(WAIT_NS, Counter()), enumerate(order))) == [0, 1, 0, 2, 1]


def test_a_new_receiver_does_not_repeat_what_the_old_one_served():
    frames = copies(9)
    order = frames[7][0], frames[5][1], frames[6][1], frames[8][0]
    assert numbers(played(Merger(WAIT_NS, Counter()), enumerate(order))) == [7, 8]
