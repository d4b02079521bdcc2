import socket

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.relay import RelayerClient, RelayerError, wire
from tests.relay.doubles import FakeRelayer, RecordingProxy, answer, closed_port, refusal
from tests.support.sample_messages import RELAYER, RESPONSE


def failure_of(chunks, **options):
    with FakeRelayer(chunks) as relayer, pytest.raises(RelayerError) as caught:
        RelayerClient(relayer.url, **options).submit(RESPONSE)
    return caught.value


def test_a_relayer_under_a_path_is_reached():
    with FakeRelayer(added_later=1) as relayer:
        client = RelayerClient(relayer.url + "/marvel/")
        assert client.status().address == RELAYER
        assert client.submit(RESPONSE) == wire.message_id(RESPONSE)
    assert [path for _, path, _ in relayer.requests] == ["/marvel/v1/status", "/marvel/v1/messages"]


def test_headers_are_the_same_for_everyone_and_return_no_cookie():
    with FakeRelayer() as relayer:
        client = RelayerClient(relayer.url)
        client.status()
        client.submit(RESPONSE)
    assert relayer.requests[1][2] == {
        "Host": f"127.0.0.1:{relayer.port}",
        "User-Agent": "privacy-marvel",
        "Accept": "application/json",
        "Accept-Encoding": "identity",
        "Content-Type": "application/json",
        "Connection": "close",
        "Content-Length": str(len(wire.encode(RESPONSE))),
    }


def test_each_request_takes_a_fresh_circuit_and_leaves_the_name_to_the_proxy(monkeypatch):
    resolve, resolved = socket.getaddrinfo, set()

    def only_loopback(host, *rest):
        resolved.add(host)
        return resolve("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    with FakeRelayer() as relayer, RecordingProxy() as proxy:
        client = RelayerClient(f"http://relayer.invalid:{relayer.port}", proxy.url)
        client.status()
        client.submit(RESPONSE)
        client.submit(RESPONSE)
    assert [host for host, _ in proxy.circuits] == ["relayer.invalid"] * 3
    assert len({credentials for _, credentials in proxy.circuits}) == 3
    assert resolved == {"127.0.0.1"}


def test_a_proxy_that_is_down_is_not_bypassed():
    with FakeRelayer() as relayer, closed_port() as port:
        client = RelayerClient(relayer.url, f"socks5://127.0.0.1:{port}")
        with pytest.raises(RelayerError, match="through the proxy"):
            client.submit(RESPONSE)
    assert relayer.requests == []


def test_a_proxy_that_never_answers_is_given_up():
    """Tor is silent like this while it looks for an onion service."""
    with socket.create_server(("127.0.0.1", 0)) as silent, FakeRelayer() as relayer:
        proxy = f"socks5://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(RelayerError, match="no answer through the proxy: timed out"):
            RelayerClient(relayer.url, proxy, timeout=0.2).status()


def test_proxies_in_the_environment_are_ignored(monkeypatch):
    with FakeRelayer() as relayer, FakeRelayer() as spy:
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
            monkeypatch.setenv(name, spy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        RelayerClient(relayer.url).status()
    assert (len(relayer.requests), spy.requests) == (1, [])


def test_a_redirect_is_not_followed():
    with FakeRelayer() as elsewhere:
        error = failure_of(answer(307, b"", Location=elsewhere.url + "/v1/messages"))
    assert (error.code, elsewhere.requests) == ("bad_answer", [])


def test_a_refusal_keeps_its_code_and_is_final():
    error = failure_of(refusal(422, "fee_too_low"))
    assert (error.code, error.retry_after) == ("fee_too_low", None)


@pytest.mark.parametrize(("asked", "pause"), [("3", 3), ("9" * 5000, 10), ("-1", 1), ("soon", 1)])
def test_a_relayer_cannot_ask_for_a_long_pause(asked, pause):
    assert failure_of(refusal(429, "busy", Retry_After=asked)).retry_after == pause


def test_hostile_text_comes_out_short_and_printable():
    error = failure_of(answer(422, {"code": "x", "message": "\x1b[2J\r\n\u202e" + "a" * 9000}))
    assert str(error).isprintable()
    assert len(str(error)) < 500


@pytest.mark.parametrize(
    "chunks",
    [
        answer(202, b"<html>"),
        answer(202, {"id": "0x" + "0" * 64}),
        answer(422, {"code": "\x1b", "message": ""}),
        answer(202, b"[" * 10_000),
    ],
)
def test_nonsense_is_a_bad_answer(chunks):
    assert failure_of(chunks).code == "bad_answer"


@pytest.mark.parametrize("status", [{"fees": {}}, {"address": "me"}, {"balance": -1}])
def test_a_status_that_a_builder_could_trip_over_is_a_bad_answer(status):
    with FakeRelayer(**status) as relayer, pytest.raises(RelayerError, match="not a relayer's"):
        RelayerClient(relayer.url).status()


def test_a_long_answer_is_cut_off():
    assert "longer than" in str(failure_of(answer(202, b" " * 1_000_000)))


def test_an_answer_that_drips_is_cut_off():
    [whole] = answer(202, {"id": wire.message_id(RESPONSE)})
    drops = [whole[at : at + 1] for at in range(len(whole))]
    assert failure_of(drops, timeout=0.5).code == "unreachable"


@pytest.mark.parametrize(
    ("url", "proxy", "cause"),
    [
        ("relayer.invalid", None, "must be a URL"),
        ("ftp://relayer.invalid", None, "must be a URL"),
        ("http://relayer.invalid:70000", None, "must be a URL"),
        ("http://relayer.invalid/?who=secret", None, "must be a URL"),
        ("http://me:secret@relayer.invalid", None, "credentials"),
        ("http://abc.onion", None, "needs a proxy"),
        ("http://abc.ONION.", None, "needs a proxy"),
        ("http://abc.onion", "", "proxy must be"),
        ("http://abc.onion", "http://proxy.invalid", "proxy must be"),
        ("http://abc.onion", "socks5://me:secret@proxy.invalid", "credentials"),
    ],
)
def test_a_url_that_could_leak_is_refused_without_being_repeated(url, proxy, cause):
    with pytest.raises(InputError, match=cause) as caught:
        RelayerClient(url, proxy)
    assert "secret" not in str(caught.value)
