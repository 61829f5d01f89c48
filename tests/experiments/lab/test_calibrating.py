"""Calibration rounds beside live chains."""

import dataclasses

import labs
import pytest

from detsfc.experiments.lab import calibrating
from detsfc.testbed.probing.calibration import fit

pytestmark = pytest.mark.testbed


def test_an_old_round_is_renewed_for_the_prediction_and_leaves_no_trace(monkeypatch):
    monkeypatch.setattr(calibrating, "BRIEF_PROBES", 5)
    settings = {"runtime": "process", "guard_quantile": 0.5, "least_overhead_factor": 9}
    with labs.small_lab([("a", "b", 10)], labs.FIREWALL_AND_GATEWAY, **settings) as lab:
        lab.emulator.probes.capture = captured = []
        calibrating.calibrate(lab, 4)
        guard = lab.margin()
        assert guard == lab.calibration.overhead(9)
        request = dataclasses.replace(labs.request_on("a-b", "01"), id="calibration 0")
        run = lab.add(request).run
        first = run.stages

        monkeypatch.setattr(calibrating, "_FRESH_S", 3600)
        calibrating.predict_afresh(lab)
        assert (len(lab.rounds), run.stages) == (1, first)

        monkeypatch.setattr(calibrating, "_FRESH_S", 0)
        calibrating.predict_afresh(lab)
        _, renewed = lab.rounds
        modeled = [stage.modeled_ms for stage in first]
        expected = fit(renewed.trials, (), 1).predicted_ms(
            modeled, [s.hops for s in lab.chains[request.id].record.stages if s.kind == "link"]
        )
        assert [stage.predicted_ms for stage in run.stages] == pytest.approx(expected)
        assert run.stages != first
        assert lab.margin() == guard
        assert list(lab.control.status().chains) == [request.id]
        assert (captured, run.samples, lab.measurement.host.watched_s) == ([], [], 0)

        calibrating.pool(lab)
        assert lab.measurement.calibration["probes"] == 3 * (4 + 5)
        lab.probe(2)
        assert len(captured) == 2 and lab.measurement.host.watched_s > 0
