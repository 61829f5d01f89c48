import pytest

from detsfc.vnfs.real import counted


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("tcp dport 23 drop", "tcp dport 23 counter drop"),
        ("tcp dport 23 counter drop", "tcp dport 23 counter drop"),
        (
            'log prefix "we drop it " reject with icmp',
            'log prefix "we drop it " counter reject with icmp',
        ),
        ("ip saddr @drop_list # accept", "ip saddr @drop_list counter # accept"),
        ("icmp type echo-request", "icmp type echo-request counter"),
        ("", ""),
    ],
)
def test_a_rule_gets_one_counter_ahead_of_its_verdict(rule, expected):
    assert counted(rule).split() == expected.split()
