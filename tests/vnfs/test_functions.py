import random
from collections import Counter

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP, fragment

from detsfc.vnfs.coding import Authenticator, Scrambler
from detsfc.vnfs.frame import Frame
from detsfc.vnfs.functions import Firewall, Ids, build, check_options, explain

KEY = bytes(range(32))
LAYERS = {"tcp": TCP, "udp": UDP}


def ip(**fields):
    return IP(src="10.0.0.1", dst="10.0.0.2", **fields)


def passes(function, packet):
    result = function.process(bytes(packet))
    assert result in (None, bytes(packet))
    return result is not None


def own(body, counters=None, **options):
    source = f"from detsfc.vnfs import NetworkFunction\nclass Own(NetworkFunction):\n{body}"
    settings = {"file": "own.py", "class": "Own", "source": source, "options": options}
    return build("python", settings, KEY, Counter() if counters is None else counters)


@pytest.mark.parametrize("seed", range(10))
def test_the_first_rule_that_matches_decides(seed):
    draw, rules = random.Random(seed), []
    for _ in range(draw.randint(1, 6)):
        protocol = draw.choice(["tcp", "udp", "tcp", "udp", "icmp", "any"])
        ports = sorted(draw.choices(range(8), k=draw.randint(0, 2))) if protocol in LAYERS else []
        rules.append((draw.choice(["allow", "deny", "deny"]), protocol, ports))
    firewall = Firewall([f"{v} {p} {'-'.join(map(str, ports))}" for v, p, ports in rules])
    for protocol in ("tcp", "udp", "icmp"):
        for port in range(8):
            verdicts = [
                verdict
                for verdict, named, ports in rules
                if named in ("any", protocol) and (not ports or ports[0] <= port <= ports[-1])
            ]
            layer = LAYERS[protocol](sport=7 - port, dport=port) if protocol in LAYERS else ICMP()
            packet = ip(options=[IPOption_NOP()] * draw.choice([0, 4, 40])) / layer
            assert passes(firewall, packet) == ([*verdicts, "allow"][0] == "allow")


def test_the_default_rules_stop_telnet_and_windows_file_sharing():
    stopped = {
        name: [
            p
            for p in (22, 23, 136, 137, 139, 140, 445)
            if not passes(Firewall(), ip() / L(dport=p))
        ]
        for name, L in LAYERS.items()
    }
    assert stopped == {"tcp": [23, 445], "udp": [137, 139]}


def test_a_later_fragment_has_no_port_to_match():
    first, later = fragment(ip() / UDP(sport=9, dport=23) / (b"\0\x17" * 20), 24)
    assert not passes(Firewall(["deny udp 23"]), first)
    assert passes(Firewall(["deny udp 23"]), later)
    assert not passes(Firewall(["deny udp"]), later)


@pytest.mark.parametrize(
    "rule", ["", "block tcp", "deny icmp 8", "deny tcp 65536", "deny udp 9-1", "deny tcp \u0663"]
)
def test_a_bad_rule_is_refused_and_quoted(rule):
    with pytest.raises(ValueError, match=f"firewall rule '{rule}'"):
        check_options("firewall", {"rules": ["allow icmp", rule]})


def test_the_ids_finds_a_signature_anywhere_in_the_payload():
    signature = "a.*\u00e9"
    ids, text = Ids(["other", signature]), signature.encode()
    for before, after in ((0, 0), (0, 900), (900, 0), (33, 71)):
        assert not passes(ids, ip() / TCP() / (b"x" * before + text + b"x" * after))
        assert passes(ids, ip() / TCP() / (b"x" * before + text[:-1] + b"x" * after))
    assert passes(ids, ip() / TCP() / "abc\u00e9".encode())
    assert not passes(Ids(), ip() / TCP() / b"GET /../../etc/passwd")


def test_the_ids_ignores_the_ip_header():
    assert passes(Ids(["AAAA"]), IP(src="65.65.65.65", dst="10.0.0.2") / ICMP())


def test_an_empty_signature_is_refused():
    with pytest.raises(ValueError, match="empty IDS signature"):
        check_options("ids", {"signatures": ["x", ""]})


def test_the_default_chain_decodes_filters_signs_and_counts():
    counters = Counter()
    chain = [build(kind, {}, KEY, counters) for kind in ("layer1", "firewall", "ids", "gateway")]

    def crosses(packet, key=KEY):
        frame = Frame(bytes(packet), 7)
        Scrambler(key).encode(frame)
        if not all(act(frame) for act in chain):
            return False
        assert frame.packet == bytes(packet) and Authenticator(KEY).verify(frame)
        return True

    assert crosses(ip() / TCP(dport=80) / b"GET /")
    assert not crosses(ip() / TCP(dport=80) / b"GET /", KEY[::-1])
    assert not crosses(ip() / TCP(dport=23))
    assert not crosses(ip() / TCP(dport=80) / b"${jndi:")
    assert counters == {"decoded": 3, "crc_errors": 1, "denied": 1, "alerts": 1, "signed": 1}


def test_a_users_class_gets_its_options_and_may_count_and_change_the_packet():
    counters = Counter()
    act = own(
        "  def __init__(self, ttl): self.ttl = ttl; self.count('starts')\n"
        "  def process(self, packet):\n"
        "    self.count('bytes', len(packet))\n"
        "    changed = bytearray(packet); changed[8] = self.ttl\n"
        "    return changed",
        counters,
        ttl=9,
    )
    frame = Frame(bytes(ip() / ICMP()), 1)
    assert act(frame)
    assert type(frame.packet) is bytes and IP(frame.packet).ttl == 9
    assert counters == {"starts": 1, "bytes": 28}


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("True", "TypeError: process() returned bool, not bytes or None"),
        ("b''", "no IPv4 packet of 20 to 1500 bytes"),
        ("b'\\x65' + packet[1:]", "no IPv4 packet"),
        ("packet + bytes(1473)", "no IPv4 packet"),
        ("packet + b'x'", "returned 29 bytes, but their header says 28"),
        ("self.count('x', 0.5)", "a whole number, not 'x', 0.5 (own.py, line 3)"),
        ("1 / 0", "ZeroDivisionError: division by zero (own.py, line 3)"),
        ("__import__('absent')", "(own.py, line 3); only the standard library can be imported"),
    ],
)
def test_a_users_mistake_is_explained(returned, cause):
    act = own(f"  def process(self, packet): return {returned}")
    with pytest.raises((TypeError, ValueError, ZeroDivisionError, ImportError)) as caught:
        act(Frame(bytes(ip() / ICMP()), 1))
    assert cause in explain(caught.value)


def test_a_class_must_be_a_network_function_that_defines_process():
    with pytest.raises(
        TypeError, match=r"no subclass of detsfc\.vnfs\.NetworkFunction named 'Own'"
    ):
        own("  pass\nclass Own: pass")
    with pytest.raises(NotImplementedError, match="Own defines no process"):
        own("  def proces(self, packet): pass")(Frame(bytes(ip()), 1))
