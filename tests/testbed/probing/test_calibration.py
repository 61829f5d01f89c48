"""The fit against probes that were made up from known overheads."""

import dataclasses
import random
from itertools import accumulate

import pytest

from detsfc.testbed.probing.calibration import Calibration, Trial, fit
from detsfc.testbed.probing.samples import Sample, Stall

ENTRY_MS, HOP_MS, EXIT_MS, LINK_MS, SERVICE_MS = 0.30, 0.20, 0.15, 0.25, 0.05
STAGES_MS = (0.1, 2.0, 0.3, 2.0, 0.2, 4.0, 0.6)
LINKS = ((0, 1, 0, 1), (0, 1, 2, 2), (1, 0, 3, 4))
SECOND_NS = 10**9


def true_stages_ms(links):
    stages = [STAGES_MS[0] + ENTRY_MS + links[0] * LINK_MS]
    for number, count in enumerate(links[1:]):
        stages.append(STAGES_MS[2 * number + 1] + SERVICE_MS)
        stages.append(STAGES_MS[2 * number + 2] + HOP_MS + count * LINK_MS)
    stages[-1] += EXIT_MS
    return stages


def sample(sequence, stages_ms):
    steps_ns = [round(stage_ms * 1e6) for stage_ms in stages_ms]
    sent_ns, *stamps, received_ns = accumulate(steps_ns, initial=(sequence + 1) * SECOND_NS)
    visits = tuple(zip(stamps[::2], stamps[1::2], strict=True))
    return Sample(sequence, sent_ns, received_ns, received_ns, visits)


def trials(extra_ms=lambda sequence, stage: 0.0):
    def probe(sequence, links):
        stages = enumerate(true_stages_ms(links))
        return sample(sequence, [ms + extra_ms(sequence, stage) for stage, ms in stages])

    return [Trial(STAGES_MS, links, [probe(n, links) for n in range(100)]) for links in LINKS]


def every_tenth_is_4_ms_late(sequence, stage):
    return 4.0 * (sequence % 10 == 0 and stage == 2)


def test_known_overheads_are_recovered_and_predict_an_unseen_path():
    fitted = fit(trials(), [], 0.99)
    unseen = (5, 0, 0, 7)
    assert fitted.predicted_ms(STAGES_MS, unseen) == pytest.approx(true_stages_ms(unseen))
    assert fitted.per_link_ms == pytest.approx(LINK_MS)
    assert (fitted.service_factor, fitted.overhead_factor) == pytest.approx((1, 1))
    assert fitted.probes == 300


@pytest.mark.parametrize("time_scale", [1, 10])
def test_the_margin_sets_aside_what_the_prediction_adds(time_scale):
    margin = fit(trials(), [], 0.99).margin(time_scale)
    added_ms = sum(true_stages_ms((2, 0, 3, 1))) - sum(STAGES_MS)
    assert margin.overhead_ms(links=6, vnfs=3) == pytest.approx(added_ms / time_scale)


# The shortest path has the least overhead, so 4 ms are the largest share of that.
WORST_FACTOR = 1 + 4 / (sum(true_stages_ms(LINKS[0])) - sum(STAGES_MS))


@pytest.mark.parametrize(("quantile", "factor"), [(0.85, 1.0), (0.99, WORST_FACTOR)])
def test_the_guard_covers_its_quantile_and_outliers_move_no_median(quantile, factor):
    fitted = fit(trials(every_tenth_is_4_ms_late), [], quantile)
    assert (fitted.service_factor, fitted.overhead_factor) == pytest.approx((1, factor))
    assert fitted.predicted_ms(STAGES_MS, LINKS[0]) == pytest.approx(true_stages_ms(LINKS[0]))


def test_slow_service_raises_the_guard_on_service_alone():
    fitted = fit(trials(lambda n, stage: 4.0 * (n % 10 == 0 and stage == 3)), [], 0.99)
    assert (fitted.service_factor, fitted.overhead_factor) == pytest.approx((1 + 4 / 8, 1))


def test_a_slow_spell_of_the_switches_is_covered_for_a_chain_with_little_service():
    fitted = fit(trials(lambda n, stage: 0.2 * (n < 10 and stage % 2 == 0)), [], 0.99)
    in_spell_ms = sum(true_stages_ms(LINKS[0])) - sum(STAGES_MS) + 4 * 0.2
    assert fitted.margin().overhead_ms(sum(LINKS[0]), vnfs=3) == pytest.approx(in_spell_ms)


def test_probes_that_met_a_stall_stay_out_of_the_guard_unless_all_did():
    late = trials(every_tenth_is_4_ms_late)
    stalls = [Stall(0, s.sent_ns + 1000, s.sent_ns + 4_001_000) for s in late[0].samples[::10]]
    assert fit(late, stalls, 0.99).overhead_factor == pytest.approx(1)
    assert fit(late, [Stall(0, 0, 200 * SECOND_NS)], 0.99).overhead_factor == pytest.approx(
        WORST_FACTOR
    )


@pytest.mark.parametrize("seed", range(5))
def test_under_skewed_noise_half_of_the_probes_beat_the_prediction(seed):
    noise = random.Random(seed)
    noisy = trials(lambda *_: noise.expovariate(5))
    fitted = fit(noisy, [], 0.9)
    excess_ms = [
        sample.latency_ms - sum(fitted.predicted_ms(STAGES_MS, trial.links))
        for trial in noisy
        for sample in trial.samples
    ]
    margin = fitted.margin()
    within_service, within_overhead = [], []
    for trial in noisy:
        usual_ms = sum(fitted.predicted_ms(STAGES_MS, trial.links)) - sum(STAGES_MS)
        room_ms = margin.overhead_ms(sum(trial.links), vnfs=3) - usual_ms
        for each in trial.samples:
            service_ms = sum(end - start for start, end in each.visits) / 1e6
            slow_ms = service_ms - sum(STAGES_MS[1::2]) - 3 * fitted.service_ms
            within_service.append(slow_ms <= (margin.service_factor - 1) * sum(STAGES_MS[1::2]))
            within_overhead.append(each.latency_ms - sum(STAGES_MS) - slow_ms <= usual_ms + room_ms)
    assert sum(ms <= 0 for ms in excess_ms) / 300 == pytest.approx(0.5, abs=0.1)
    assert sum(within_service) / 300 == pytest.approx(0.9, abs=0.01)
    assert sum(within_overhead) / 300 == pytest.approx(0.9, abs=0.01)


def test_lost_probes_are_passed_over_and_with_none_left_the_model_stands():
    lost = [Sample(100, 0)]
    whole = [dataclasses.replace(each, samples=[*each.samples, *lost]) for each in trials()]
    assert fit(whole, [], 0.99) == fit(trials(), [], 0.99)
    assert fit([Trial(STAGES_MS, LINKS[0], lost)], [], 0.99) == Calibration()
    assert Calibration().predicted_ms(STAGES_MS, LINKS[0]) == list(STAGES_MS)
