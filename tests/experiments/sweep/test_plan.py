import pytest

from detsfc.errors import InputError
from detsfc.experiments.scenario.schema import Arm, Scenario
from detsfc.experiments.sweep.plan import plan


def test_the_points_take_turns_and_share_the_seed_of_each_repetition():
    sweep = plan("run", Scenario(seed=7), None, ["time-scale=1,2.5", "service=paced"], 2)
    ran = [(r.scenario.seed, r.scenario.emulation.time_scale) for r in sweep.runs()]
    assert ran == [(7, 1), (7, 2.5), (8, 1), (8, 2.5)]
    assert {run.scenario.emulation.service for run in sweep.runs()} == {"paced"}
    assert len({run.name for run in sweep.runs()}) == 4


def test_lists_and_the_keys_of_an_arm_can_be_varied():
    vary = ["workload.rate_mbps=[20,50],[50,90]", "algorithm=sph-le", "chains=3"]
    _, point = plan("run", Scenario(), None, vary, 1).points
    assert point.scenario.workload.rate_mbps == (50, 90)
    assert point.scenario.arms == (Arm("sph-le"), Arm("sph-le", True, True))
    assert point.limit == 3


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["probes"], "takes KEY=A,B,C"),
        (["probes=1,,2"], "takes KEY=A,B,C"),
        (["probse=1,2"], "--vary probse: unknown key.*probes"),
        (["probes=1,0"], "--vary probes: must be"),
        (["probes=1,2020-01-01"], "--vary probes: must be"),
        (["probes=1,1"], "listed twice"),
        (["probes=1", "probes=2"], "varied twice"),
        (["seed=1,2"], "already gives each repetition a seed"),
        ([f"{key}={','.join(map(str, range(1, 99)))}" for key in ("probes", "chains")], "19,208"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(vary, message):
    with pytest.raises(InputError, match=message):
        plan("run", Scenario(), None, vary, 2)
