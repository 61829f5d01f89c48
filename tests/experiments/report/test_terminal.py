import io
import sys

from made_up_runs import chain, measurement, random_run, waiting

from detsfc.experiments.report import print_summary
from detsfc.experiments.results.saving import save


def test_the_table_sets_measured_beside_modeled(tmp_path, capsys):
    run = measurement(chain("r1", [8, 9, 12]), chain("r2", None), chain("r1", arm="B", hold=True))
    print_summary(save(run, tmp_path))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "r1 3 10 7.20 9.00 +25.0% 11.94 2.00 66.7%" in lines
    assert "r1 3 10 7.20 8.00 +11.1% 9.75 0.00 100%" in lines
    assert "r2 rejected: cpu" in lines


def test_one_chain_under_many_conditions_makes_one_table(tmp_path, capsys):
    print_summary(save(measurement(chain(arm="idle"), chain(arm="busy")), tmp_path))
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[1:5]] == ["r1:", "arm", "idle", "busy"]


def test_five_short_lines_follow_the_table_whatever_went_wrong(tmp_path, capsys):
    run = random_run(arms=[letter * 60 for letter in "abcdefg"], count=3, failure="why " * 80)
    run.chains.append(waiting(chain("slow", [40] * 5), 32))
    run.warnings = ["one", "two"]
    print_summary(save(run, tmp_path))
    last = capsys.readouterr().out.split("\n\n")[-1].splitlines()
    assert len(last) == 5
    assert max(map(len, last)) <= 100
    assert last[0].startswith("This run did not finish properly: why")
    assert last[1].startswith("Measured latency lies")
    assert last[3] == "Noisy host: waits for a core delayed 100% of the probes of slow."
    assert last[4] == "Note: synthetic service time; 2 warnings in the report."


def test_names_do_not_steer_the_terminal(tmp_path, capsys):
    print_summary(save(measurement(chain("[red]\x1b[2J", arm="[/b]:smile:")), tmp_path))
    printed = capsys.readouterr().out
    assert "[red] [2J" in printed
    assert "[/b]:smile:" in printed
    assert "\x1b" not in printed


def test_a_narrow_ascii_terminal_loses_no_digit(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    print_summary(save(measurement(chain("東京", [1234.56]), chain("r2", [None])), tmp_path))
    assert b"1,234.56" in sys.stdout.buffer.getvalue()


def test_a_large_run_shows_its_least_punctual_chains(tmp_path, capsys):
    run = random_run(50, ["paced"], count=3)
    run.chains.append(chain("worst", [None], arm="paced"))
    print_summary(save(run, tmp_path))
    printed = capsys.readouterr().out
    assert "\nworst " in printed
    assert "The 20 least punctual" in printed
    assert len(printed.splitlines()) < 45
