import logging
import traceback

import httpx
import pytest
from web3 import Web3
from web3.exceptions import ContractCustomError

from privacy_marvel.chain.node import (
    Node,
    NodeError,
    NodeTimeout,
    NodeUnavailable,
    RpcError,
    endpoint,
)
from privacy_marvel.errors import InputError
from tests.support.rpc_proxy import Reply, error, fail, pose_as_live_chain, result

API_KEY = "k3yThatMustStayHidden"
NOBODY = "0x" + "11" * 20
PASSING_FAULTS = {
    "HTTP 429": Reply(429),
    "code 429": error(429, "Slow down"),
    "rate limit in words": error(-32005, "project ID request rate exceeded"),
    "bad gateway": Reply(502, b"<html>Bad Gateway</html>"),
    "no backend": error(-32011, "no backend is currently healthy", status=503),
    "a web page": Reply(200, b"<html>Sign in</html>"),
    "deep JSON": Reply(200, b"[" * 100_000),
    "deep JSON behind strings": Reply(200, b'["]",' * 100_000),
    "bad gzip": Reply(200, b"plain", {"content-encoding": "gzip"}),
    "hang-up": Reply(None),
}


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("privacy_marvel.chain.node.failover.time.sleep", taken.append)
    return taken


@pytest.mark.parametrize("fault", PASSING_FAULTS.values(), ids=PASSING_FAULTS)
def test_a_passing_fault_is_retried(local, fault):
    proxy, node = local.through(fail(None, fault, times=2))
    assert node.block_number() == local.node.block_number()
    assert len(proxy.requests) == 3


def test_a_lasting_fault_is_given_up_after_growing_bounded_pauses(local, pauses):
    proxy, node = local.through(fail(None, Reply(429)), attempts=7, backoff=1)
    with pytest.raises(NodeUnavailable, match="limits the rate"):
        node.block_number()
    assert len(proxy.requests) == 7
    assert pauses[0] < pauses[1] < pauses[2] < pauses[-1] == 10


@pytest.mark.parametrize(("asked", "taken"), [("3", 3), ("86400", 10)])
def test_retry_after_is_obeyed_within_bounds(local, pauses, asked, taken):
    _, node = local.through(fail(None, Reply(429, headers={"retry-after": asked}), times=1))
    node.block_number()
    assert pauses == [taken]


def test_a_silent_node_times_out(local):
    _, node = local.through(fail(None, Reply(delay=30)), timeout=0.05, attempts=2)
    with pytest.raises(NodeTimeout, match=r"within 0\.05 s"):
        node.block_number()


def test_a_refusal_is_not_retried_and_cannot_drive_a_terminal(local):
    proxy, node = local.through(fail(None, error(-32602, "bad \x1b[2J" + "x" * 9000)))
    with pytest.raises(RpcError) as refusal:
        node.block_number()
    assert (refusal.value.code, len(proxy.requests)) == (-32602, 1)
    assert str(refusal.value).isprintable()
    assert len(str(refusal.value)) < 500


def test_an_endless_answer_is_cut_off(local, monkeypatch):
    monkeypatch.setattr(endpoint, "MAX_ANSWER", 1 << 20)
    _, node = local.through(fail(None, Reply(body=bytes(2 << 20))))
    with pytest.raises(RpcError, match="over 1 MiB"):
        node.block_number()


@pytest.mark.parametrize("nonsense", [None, 7, "seven", {"number": []}, [1]])
def test_nonsense_from_the_node_is_a_sentence(local, nonsense):
    _, node = local.through(fail(None, result(nonsense)))
    for ask in (node.block_number, node.base_fee, lambda: node.code(NOBODY)):
        with pytest.raises(NodeError):
            ask()


def test_failover_moves_on_and_stays_there(local):
    first, second = local.proxy(fail(None, Reply(503), after=2)), local.proxy()
    with Node([first.url, second.url], attempts=1) as node:
        assert {node.block_number() for _ in range(4)} == {local.node.block_number()}
    assert len(first.sent("eth_blockNumber")) == 2
    assert len(second.sent("eth_blockNumber")) == 3


def test_failover_never_lands_on_another_chain(local):
    first = local.proxy(fail("eth_blockNumber", Reply(503)))
    other = local.proxy(fail("eth_chainId", result("0x1")))
    node = local.enter_context(Node([first.url, other.url], attempts=1))
    with pytest.raises(NodeUnavailable, match="serves chain 1, not chain 31337"):
        node.block_number()
    assert other.methods == ["eth_chainId"]


@pytest.mark.parametrize(
    "form", ["http://{at}/v3/{key}", "http://{at}/?k={key}", "http://a:{key}@{at}"]
)
@pytest.mark.parametrize("fault", [Reply(401), Reply(None), error(-32000, f"bad key {API_KEY}")])
def test_an_api_key_stays_out_of_errors_and_logs(local, caplog, form, fault):
    caplog.set_level(logging.DEBUG)
    url = form.format(at=local.proxy(fail(None, fault)).url.removeprefix("http://"), key=API_KEY)
    with Node(url, attempts=1) as node, pytest.raises(NodeError) as failure:
        node.block_number()
    shown = "".join(traceback.format_exception(failure.value)) + caplog.text + repr(node)
    assert "127.0.0.1" in str(failure.value)
    assert API_KEY not in shown


def test_credentials_in_the_url_reach_the_node(local):
    proxy = local.proxy()
    with Node(proxy.url.replace("//", "//me:pw@") + "/v3/key") as node:
        node.block_number()
    assert proxy.requests[0].path == "/v3/key"
    assert proxy.requests[0].headers["authorization"] == "Basic bWU6cHc="


@pytest.mark.parametrize(
    "urls",
    [[], "", "127.0.0.1:8545", f"ws://127.0.0.1/{API_KEY}", "http://", "http://127.0.0.1:99999"],
)
def test_a_bad_url_is_refused_without_showing_it(urls):
    with pytest.raises(InputError, match="RPC URL") as refusal:
        Node(urls)
    assert API_KEY not in str(refusal.value)


def test_the_systems_proxy_serves_all_but_loopback_and_its_exceptions(monkeypatch):
    monkeypatch.setenv("https_proxy", "socks5://127.0.0.1:9050")
    monkeypatch.setenv("no_proxy", "near.invalid")
    hosts = ("far.invalid", "near.invalid", "127.0.0.1", "localhost", "[::1]")
    chosen = [endpoint.system_proxy(httpx.URL(f"https://{host}")) for host in hosts]
    assert chosen == ["socks5://127.0.0.1:9050", None, None, None, None]


def test_a_bad_proxy_is_refused(monkeypatch):
    monkeypatch.setenv("http_proxy", "ftp://127.0.0.1")
    monkeypatch.setenv("no_proxy", "")
    with pytest.raises(InputError, match="proxy's URL"):
        Node("http://node.invalid")


def test_constant_facts_are_asked_for_once(local):
    proxy, node = local.through()
    assert [(node.chain_id, node.is_local) for _ in range(3)] == [(31337, True)] * 3
    assert proxy.methods == ["eth_chainId", "web3_clientVersion"]


def test_funding_is_a_real_transaction(local):
    receipt = local.node.fund(NOBODY, 5)
    assert (receipt.step, receipt.gas_used) == ("fund", 21_000)
    assert [local.node.balance(NOBODY, receipt.block - back) for back in (1, 0)] == [0, 5]


@pytest.mark.parametrize(
    "rule", [pose_as_live_chain(), fail("web3_clientVersion", error(-32601, "no"))]
)
def test_a_live_chain_neither_mines_nor_funds_on_request(local, rule):
    _, node = local.through(rule)
    for action in (node.mine, lambda: node.fund(NOBODY, 1)):
        with pytest.raises(NodeError, match="is live"):
            action()


def test_web3_shares_the_retries_and_sees_reverts(local, counter):
    _, node = local.through(fail(None, Reply(429), times=1))
    functions = Web3(node).eth.contract(counter.address, abi=counter.artifact.abi).functions
    assert functions.pair(7).call()[0] == 7
    with pytest.raises(ContractCustomError):
        functions.unlisted().call()
