"""The scripts in examples/, run as a user runs them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from detsfc.experiments import load_results

pytestmark = pytest.mark.testbed

EXAMPLES = Path(__file__).parents[1] / "examples"


def output_of(script, folder):
    words = [sys.executable, EXAMPLES / script]
    return subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_measure_chain_prints_the_median_that_it_saves(tmp_path):
    printed = output_of("measure_chain.py", tmp_path)
    (folder,) = (tmp_path / "results").iterdir()
    (chain,) = load_results(folder).chains
    assert chain["received"] == 100 and f"measured {chain['median_ms']:.2f} ms" in printed
    assert "1 received" in printed and (folder / "report.html").exists()


def test_cut_link_shows_traffic_before_and_after_a_detour(tmp_path):
    printed = output_of("cut_link.py", tmp_path)
    assert "before: A1 A7 A12\nafter: A1 B1 C4 A12" in printed
    seconds = re.findall(r"\] +(\d)\.\d+-\S+ +sec +([\d.]+) [KM]?Bytes.*%\) *$", printed, re.M)
    carried = {int(second): float(amount) for second, amount in seconds}
    assert carried[0] > 0 and carried[3] > 0


def test_compare_measures_and_plots_both_algorithms(tmp_path):
    output_of("compare.py", tmp_path)
    (folder,) = (tmp_path / "results").iterdir()
    usual, own = load_results(folder).arms
    assert own["algorithm"].endswith("compare.py:generous")
    assert usual["received"] == own["received"] == 150 and own["cores"] > usual["cores"]
    assert (folder / "compare.png").read_bytes().startswith(b"\x89PNG")
