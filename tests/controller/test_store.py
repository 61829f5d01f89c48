"""What the controller keeps on file: chains and events."""

import pytest
from controller_network import request

from detsfc.controller.event_log import KEPT_EVENTS, EventLog
from detsfc.errors import DetsfcError


@pytest.mark.parametrize("id", ["../x", "Deployment", "東京\n", '"}]', "\udc80"])
def test_any_id_stays_text_through_a_restart(network, id):
    chain = network.deploy(request(id))
    network.start()
    assert network.chain(id) == chain
    assert ("deployed", id) in network.news(0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is damaged"),
        (b"\xff\xfe[", "is damaged"),
        (b'[1,{"Deployment":{}}]', "is damaged"),
        (b'[1,{"Popen":{}}]', "is damaged"),
        (b"[1,7]", "is damaged"),
        (b'[2,{"Novel":{}}]', "has format 2, and this version reads 1"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_no_rule_is_lost(network, tmp_path, content, words):
    network.deploy(request("x"))
    tables = network.tables()
    (tmp_path / "tags" / "1.json").write_bytes(content)
    with pytest.raises(DetsfcError, match=rf"1\.json {words}"):
        network.start()
    assert network.tables() == tables


def test_saved_chains_that_contradict_each_other_are_not_both_booked(network):
    chain = network.deploy(request("x", "ce", memory_gb=100.0))
    network.controller.remove("x")
    network.controller.open_path("p", ("a",), 1, 1)
    network.deploy(request("y", "ce", memory_gb=100.0))
    network.store.save(chain)
    network.start()
    assert "memory" in network.chain("y").failure
    network.check()


def test_events_are_numbered_on_after_a_line_that_was_cut_short(tmp_path):
    path = tmp_path / "events.jsonl"
    log = EventLog(path)
    for text in ("one", "two"):
        log.add("error", text)
    path.write_bytes(path.read_bytes()[:-9])
    EventLog(path).add("started", "three")
    log = EventLog(path)
    assert [(event.number, event.text) for event in log.after(0, 0)] == [(1, "one"), (2, "three")]
    assert log.errors == ("one",)


def test_the_log_does_not_grow_without_end(tmp_path):
    path = tmp_path / "events.jsonl"
    log = EventLog(path)
    for _ in range(2 * KEPT_EVENTS + 5):
        log.add("link-up", "")
    assert [event.number for event in log.after(0, 0)][:: KEPT_EVENTS - 1] == [1006, 2005]
    assert len(path.read_bytes().splitlines()) == KEPT_EVENTS + 5
