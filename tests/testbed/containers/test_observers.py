from detsfc.testbed.containers.observers import rule_counts

LISTING = """table inet filter {
	counter web {
		comment "all of it"
		packets 7 bytes 420
	}

	chain forward {
		type filter hook forward priority filter; policy accept;
		tcp dport 80 counter name "web"
		tcp dport { 22, 23 } counter packets 3 bytes 180 drop
		udp dport 53 accept
		counter packets 0 bytes 0
	}
}
"""


def test_a_counter_goes_by_its_name_or_else_by_its_rule():
    expected = {"rule: web": 7, "rule: tcp dport { 22, 23 } drop": 3, "rule: counter": 0}
    assert dict(rule_counts(LISTING)) == expected
