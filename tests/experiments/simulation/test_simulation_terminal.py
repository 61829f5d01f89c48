import re
import subprocess
import sys

from detsfc.experiments.executors import progress
from detsfc.experiments.executors.workers import local_workers


def test_a_very_long_run_says_so_first_and_shows_the_time_left(inputs):
    start = (
        "from detsfc.experiments.simulation import terminal; terminal._LOG_EVERY_S = 0;"
        "from detsfc.experiments.cli import main; main()"
    )
    words = ["simulate", "small.toml", "--peak-rate=10", "--epochs=10000", "--jobs=1"]
    with subprocess.Popen(
        [sys.executable, "-c", start, *words], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            assert "about 200,000,000 decisions" in run.stderr.readline()
            assert re.match("warning: this will take long: roughly . hours", run.stderr.readline())
            assert any(re.fullmatch(r"0% of .*, about \d+ \w+ left\n", line) for line in run.stderr)
        finally:
            run.kill()


def test_the_decisions_of_other_processes_count_before_their_tasks_end():
    followed = progress.Progress(4 * progress.STEP)
    with local_workers(2) as pool:
        pool.submit(progress.step).result()
    assert followed.share == 0.25
