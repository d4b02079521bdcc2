import logging
import traceback

import httpx
import pytest
from web3 import Web3
from web3.exceptions import ContractCustomError

from privacy_marvel import Computer, Wallet, connect, transport
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment.plan import DeploymentError
from privacy_marvel.chain.node import (
    Node,
    NodeError,
    NodeTimeout,
    NodeUnavailable,
    RpcError,
    endpoint,
    heads,
)
from privacy_marvel.errors import InputError
from privacy_marvel.localnet.anvil import anvil
from tests.support.local_chain import LocalChain
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import Reply, error, fail, pose_as_live_chain, result

API_KEY = "k3yThatMustStayHidden"
NOBODY = "0x" + "11" * 20
PASSING_FAULTS = {
    "HTTP 429": Reply(429),
    "code 429": error(429, "Slow down"),
    "rate limit in words": error(-32005, "project ID request rate exceeded"),
    "bad gateway": Reply(502, b"<html>Bad Gateway</html>"),
    "no backend": error(-32011, "no backend is currently healthy", status=503),
    "an internal error in HTTP 200": error(-32603, "Internal error"),
    "an error that is only text": Reply(body={"id": 1, "error": "upstream connect error"}),
    "an error beside a result": Reply(body={"result": None, "error": {"message": "node is busy"}}),
    "an error in HTTP 400": error(-32000, "header not found", status=400),
    "an index that is not ready": error(-32000, "transaction indexing is in progress"),
    "a message and no more": Reply(body={"message": "Forbidden"}),
    "a list": Reply(body=[]),
    "no result": result(None),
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


@pytest.mark.parametrize(
    "fault", [*PASSING_FAULTS.values(), error(-32099, "words that nobody has seen before")]
)
def test_any_fault_leads_to_the_next_node_and_a_warning(local, caplog, fault):
    first = local.proxy(fail("eth_blockNumber", fault))
    with Node([first.url, local.url], attempts=1) as node:
        assert node.block_number() == local.node.block_number()
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert first.url.removeprefix("http://") in caplog.text


@pytest.mark.parametrize("status", [400, 500, 503])
def test_an_answer_counts_by_what_it_says_whatever_its_status(local, counter, status):
    _, node = local.through(
        fail(None, lambda request: Reply(status, request.forward())), attempts=1
    )
    assert node.block_number() == local.node.block_number()
    with pytest.raises(reverts.Reverted, match="unknown error"):
        Contract(node, counter.artifact, counter.address).read("unlisted")


def test_one_nodes_revert_is_checked_with_the_next(local, counter):
    first = local.proxy(fail("eth_call", error(3, "execution reverted")))
    with Node([first.url, local.url]) as node:
        assert Contract(node, counter.artifact, counter.address).read("count") == 0


def frozen_at(local, block):
    def rule(request):
        if request.method == "eth_blockNumber":
            return result(hex(block))
        if request.method == "eth_getBlockByNumber" and request.params[0] == "latest":
            return result(local.node.request(request.method, [hex(block), False]))
        return None

    return rule


@pytest.mark.parametrize("lead", [1, 5])
def test_a_stalled_node_gives_way_to_one_that_is_ahead(local, caplog, monkeypatch, lead):
    monkeypatch.setattr(heads, "_SURVEY_GAP", 0.05)
    stalled = local.proxy(frozen_at(local, start := local.node.block_number()))
    with Node([stalled.url, local.url]) as node:
        assert node.head().number == start
        local.node.mine(lead)
        eventually(lambda: node.head().number == start + lead, 10)
    assert f"is at block {start}, not {start + lead}" in caplog.text


def test_a_command_that_reads_once_does_not_start_on_a_stalled_node(local):
    stalled = local.proxy(frozen_at(local, local.node.block_number()))
    local.node.mine(5)
    with Node([stalled.url, local.url]) as node:
        assert node.head().number == local.node.block_number()


def test_a_spare_node_that_hangs_holds_up_nothing(local, monkeypatch):
    monkeypatch.setattr(heads, "_SURVEY_GAP", 0)
    monkeypatch.setattr(heads, "_FIRST_WAIT", 0)
    spare = local.proxy(fail(None, Reply(delay=600)))
    with Node([local.url, spare.url], timeout=600) as node:
        assert {node.head().number for _ in range(5)} == {local.node.block_number()}
    assert len(spare.requests) <= 1


@pytest.mark.parametrize("live", [True, False])
def test_a_head_that_stops_brings_a_warning_unless_blocks_come_on_demand(
    local, caplog, monkeypatch, live
):
    monkeypatch.setattr(heads, "_LONGEST_STALL", 0.05)
    _, node = local.through(*[pose_as_live_chain()] * live)
    eventually(lambda: node.head() and node.is_stalled)
    assert ("No node has had a new block since" in caplog.text) == live


def test_a_node_that_calls_itself_anvil_relaxes_nothing_on_a_live_chain(tmp_path):
    with anvil(chain_id=8453) as url, LocalChain(url) as chain:
        path = tmp_path / "deployment.json"
        with pytest.raises(DeploymentError, match="Chain 8453 is live"):
            chain.deploy(beacon="blockhash")
        chain.deploy(beacon="blockhash", path=path, allow_development_keys=True)
        with pytest.raises(DeploymentError, match="Chain 8453 is live"):
            connect(path, url)
        with connect(path, url, "http://127.0.0.1:1", allow_development_keys=True) as network:
            daemon = Computer(network, Wallet.generate(), {})._daemon(None, {})._context.settings
            assert network.node.is_anvil
            assert (network.confirmations, network.relayers._max_delay) == (2, 30)
            assert (daemon.delay, daemon.pool_delay) == (60, 86_400)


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
    chosen = [transport.system_proxy(httpx.URL(f"https://{host}")) for host in hosts]
    assert chosen == ["socks5://127.0.0.1:9050", None, None, None, None]


@pytest.mark.parametrize("scheme", ["", "http://"])
def test_a_proxy_may_be_named_without_its_scheme(local, monkeypatch, scheme):
    proxy = local.proxy()
    monkeypatch.setenv("http_proxy", scheme + proxy.url.removeprefix("http://"))
    monkeypatch.setenv("no_proxy", "")
    with Node("http://node.invalid", attempts=1) as node:
        assert node.block_number() == local.node.block_number()
    assert proxy.requests[0].path == "http://node.invalid/"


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
