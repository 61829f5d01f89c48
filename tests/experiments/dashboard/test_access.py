"""The guard, in front of an app that answers everything, on a real server."""

import http.client

import pytest
from starlette.responses import PlainTextResponse

from detsfc.errors import InputError
from detsfc.experiments.dashboard import server
from detsfc.experiments.dashboard.access import AccessCheck
from detsfc.experiments.dashboard.limits import MAX_BODY_BYTES

TOKEN = "s3cret"


@pytest.fixture(scope="module")
def port():
    guarded = AccessCheck(PlainTextResponse("reached"), TOKEN, ["Teacher.example"])
    with server.listen("127.0.0.1", 0) as listener, server.serving(guarded, listener):
        yield listener.getsockname()[1]


def ask(port, path="/api/state", method="GET", body=None, **headers):
    headers = {"Authorization": f"Bearer {TOKEN}", **headers}
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    sent = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
    connection.request(method, path, body, sent)
    response = connection.getresponse()
    assert (response.read() == b"reached") == (response.status == 200)
    connection.close()
    return response


@pytest.mark.parametrize(
    "given", [None, "", "Bearer", "Bearer s3cre", "Bearer é", f"Basic {TOKEN}"]
)
def test_a_call_without_the_token_is_refused(port, given):
    assert ask(port, Authorization=given).status == 401


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/", 200),
        ("GET", "/docs", 200),
        ("GET", "/openapi.json", 200),
        ("GET", "/static/main.js", 200),
        ("POST", "/", 401),
        ("GET", f"/api/state?token={TOKEN}", 401),
        ("GET", "/static/../api/state", 401),
        ("GET", "/static/%2e%2e", 401),
        ("GET", "//api/state", 401),
        ("GET", "/a-route-of-tomorrow", 401),
    ],
)
def test_only_the_pages_are_open(port, method, path, status):
    assert ask(port, path, method, Authorization=None).status == status


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:8052", "teacher.EXAMPLE:1"])
def test_a_tunnel_or_an_allowed_name_is_let_in(port, host):
    assert ask(port, Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "localhost@other.example", "192.0.2.1", ""]
)
def test_a_foreign_host_gets_not_even_the_page(port, host):
    assert ask(port, "/", Host=host).status == 403


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1", ""])
def test_a_foreign_origin_is_refused_even_with_the_token(port, origin):
    assert ask(port, method="POST", Origin=origin).status == 403


def test_a_body_has_a_stated_and_bounded_size(port):
    assert ask(port, method="POST", body=b" " * MAX_BODY_BYTES).status == 200
    assert ask(port, method="POST", Content_Length=str(MAX_BODY_BYTES + 1)).status == 413
    assert ask(port, method="POST", Transfer_Encoding="chunked").status == 411


def test_no_other_site_may_frame_the_page_or_read_an_answer(port):
    response = ask(port, "/")
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")
    assert response.getheader("Access-Control-Allow-Origin") is None


def test_a_port_in_use_or_a_name_for_an_address_is_bad_input(port):
    with pytest.raises(InputError, match=f"port {port} of 127.0.0.1: Address already in use"):
        server.listen("127.0.0.1", port)
    with pytest.raises(InputError, match="The port is --port"):
        server.listen("127.0.0.1:80", 0)
