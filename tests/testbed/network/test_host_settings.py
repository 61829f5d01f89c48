import pytest

mininet = pytest.importorskip("mininet.net")
from detsfc.testbed.network import network  # noqa: E402


def test_mininet_is_kept_from_rewriting_the_hosts_sysctls(monkeypatch):
    calls = []
    monkeypatch.setattr(mininet.Mininet, "inited", False)
    monkeypatch.setattr(mininet, "ensureRoot", lambda: None)
    monkeypatch.setattr(mininet, "fixLimits", lambda: calls.append("rewritten"))
    network.QuietMininet()
    assert calls == []

    monkeypatch.setattr(mininet.Mininet, "inited", False)
    mininet.Mininet()
    assert calls == ["rewritten"]
