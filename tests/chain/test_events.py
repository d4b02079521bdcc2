from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import NodeError, NodeUnavailable, RpcError
from tests.support.rpc_proxy import (
    Reply,
    cap_log_range,
    error,
    fail,
    log_range,
    pose_as_live_chain,
    result,
)

LOGS = "eth_getLogs"
CAPS = {
    "-32600": error(-32600, "You can make eth_getLogs requests with up to a 500 block range", 400),
    "-32005": error(-32005, "query returned more than 10000 results"),
    "-32602": error(-32602, "range 1000000 exceeds limit of 10000"),
    "-32614": error(-32614, "eth_getLogs is limited to a 10,000 range", 413),
    "-32000": error(-32000, "block range is larger than max block range"),
    "HTTP 413": Reply(413),
    "HTTP 500": error(-32603, "query failed", 500),
    "HTTP 504": Reply(504),
    "silence": Reply(delay=30),
}


def registered(ledger):
    """The regIDs that a sync shows."""
    ledger.sync()
    return [record.reg_id for record in ledger.computers.values()]


def spread_out(local, gap):
    for reg_id in (1, 2, 3):
        local.register(reg_id)
        local.node.mine(gap)


def test_the_first_sync_reads_everything_and_later_ones_the_news(local):
    proxy, node = local.through()
    local.register(1)
    ledger = Ledger(node, local.deployment)
    assert registered(ledger) == [1]
    block = local.register(2).block
    proxy.requests.clear()
    assert (registered(ledger), ledger.head) == ([1, 2], block)
    assert sum(map(log_range, proxy.sent(LOGS))) == 2


def test_a_sync_with_no_new_block_is_one_request(local):
    proxy, node = local.through()
    ledger = Ledger(node, local.deployment)
    ledger.sync()
    proxy.requests.clear()
    ledger.sync()
    assert len(proxy.requests) == 1


def test_the_query_names_every_contract_and_nothing_else(local):
    proxy, node = local.through()
    Ledger(node, local.deployment).sync()
    (query,) = proxy.sent(LOGS)[0].params
    assert set(query) == {"address", "fromBlock", "toBlock"}
    names = ("Registry", "PrivateJobs", "PublicJobs", "RewardPools")
    assert set(query["address"]) == {local.deployment.addresses[name] for name in names}


def test_another_deployments_events_are_not_ours(local):
    receipt = local.register(1, local.deploy(beacon="blockhash"))
    assert receipt.logs
    assert local.deployment.events(receipt) == ()


def test_an_event_waits_for_its_confirmations(local):
    block = local.register(1).block
    ledger = Ledger(local.node, local.deployment, confirmations=2)
    local.node.mine(1)
    assert (registered(ledger), ledger.head) == ([], block - 1)
    local.node.mine(1)
    assert registered(ledger) == [1]


def test_more_confirmations_than_a_node_keeps_states_for_still_work(local):
    def pruned(request):
        if int(request.params[1], 16) < local.node.block_number() - 128:
            return error(-32000, "missing trie node")
        return None

    block = local.register(1).block
    local.node.mine(200)
    ledger = Ledger(local.through(fail("eth_call", pruned))[1], local.deployment, confirmations=200)
    assert (registered(ledger), ledger.head) == ([1], block)


def test_a_reorg_within_the_confirmations_goes_unnoticed(local):
    local.register(1)
    local.node.mine(2)
    ledger = Ledger(local.node, local.deployment, confirmations=2)
    with local.abandoned_fork():
        local.register(2)
        assert registered(ledger) == [1]
    (record,) = ledger.computers.values()
    local.node.mine(3)
    assert (registered(ledger), ledger.head) == ([1], local.node.block_number() - 2)
    assert ledger.computers[record.address] is record


@pytest.mark.parametrize("new_blocks", [0, 2, 4, 9], ids=["back", "shorter", "as long", "longer"])
def test_a_reorg_resets_to_the_new_chain_and_keeps_what_stands(local, new_blocks):
    proxy, node = local.through()
    common = local.register(1).block
    ledger = Ledger(node, local.deployment)
    ledger.sync()
    with local.abandoned_fork():
        for reg_id in (2, 3):
            local.register(reg_id)
            assert registered(ledger)[-1] == reg_id
    if new_blocks:
        local.register(4)
        local.node.mine(new_blocks - 2)
    proxy.requests.clear()
    assert registered(ledger) == ([1, 4] if new_blocks else [1])
    assert ledger.head == common + new_blocks
    assert sum(map(log_range, proxy.sent(LOGS))) == new_blocks


def test_a_reorg_past_every_checkpoint_reads_again_from_the_start(local):
    local.register(1)
    local.register(2)
    ledger = Ledger(local.node, local.deployment)
    assert registered(ledger) == [1, 2]
    local.node.request("anvil_reorg", [2, []])
    assert registered(ledger) == [1]


def test_a_reorg_while_logs_are_read_never_shows_the_old_fork(local):
    def reorg(request):
        stale = request.forward()
        local.node.request("anvil_reorg", [2, []])
        return Reply(body=stale)

    local.register(1)
    local.register(2)
    _, node = local.through(fail(LOGS, reorg, times=1))
    assert registered(Ledger(node, local.deployment)) == [1]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_live_node_that_lags_undoes_nothing(local, tmp_path, restarts):
    proxy, node = local.through(pose_as_live_chain())
    head = local.register(1).block
    ledger = Ledger(node, local.deployment, tmp_path / "cache")
    ledger.sync()
    old = local.node.request("eth_getBlockByNumber", [hex(head - 2), False])
    proxy.rules.append(fail("eth_getBlockByNumber", result(old), times=1))
    proxy.requests.clear()
    ledger = Ledger(node, local.deployment, tmp_path / "cache") if restarts else ledger
    assert registered(ledger) == ([] if restarts else [1])
    assert (registered(ledger), ledger.head, proxy.sent(LOGS)) == ([1], head, [])


def test_a_live_chain_that_a_reorg_made_shorter_is_followed(local):
    ledger = Ledger(local.through(pose_as_live_chain())[1], local.deployment)
    with local.abandoned_fork():
        local.register(1)
        assert registered(ledger) == [1]
        later = local.node.block().timestamp + 12
    local.node.request("evm_mine", [later])
    assert registered(ledger) == []


@pytest.mark.parametrize("refusal", CAPS.values(), ids=CAPS)
def test_a_capped_range_is_split(local, refusal):
    spread_out(local, gap=4)
    _, node = local.through(cap_log_range(12, refusal), timeout=1)
    assert registered(Ledger(node, local.deployment)) == [1, 2, 3]


@pytest.mark.slow
def test_a_cap_of_500_blocks_is_learnt_and_not_met_again_and_again(local):
    spread_out(local, gap=700)
    proxy, node = local.through(cap_log_range(500, CAPS["-32600"]))
    assert registered(Ledger(node, local.deployment)) == [1, 2, 3]
    assert sum(log_range(request) > 500 for request in proxy.sent(LOGS)) == 1


def test_the_range_widens_over_empty_blocks_and_narrows_over_crowded_ones(local, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.events.ranges._MANY_LOGS", 1)
    assert local.deployment.block < 125
    local.node.mine(200)
    local.register(1)
    local.node.mine(400)
    proxy, node = local.through()
    Ledger(node, local.deployment).sync()
    assert [log_range(request) for request in proxy.sent(LOGS)][:3] == [125, 250, 125]


@pytest.mark.parametrize(
    "words", ["daily request count exceeded", "block range extends beyond current head block"]
)
def test_a_node_that_is_not_ready_is_waited_for_without_splitting(local, words):
    local.register(1)
    proxy, node = local.through(fail(LOGS, error(-32005, words), times=3))
    assert registered(Ledger(node, local.deployment)) == [1]
    assert len({log_range(request) for request in proxy.sent(LOGS)}) == 1


def test_a_node_that_refuses_even_one_block_is_reported(local):
    _, node = local.through(fail(LOGS, error(-32601, "the method is disabled")))
    with pytest.raises(RpcError, match="refused eth_getLogs: the method is disabled"):
        Ledger(node, local.deployment).sync()


def test_a_long_sync_that_breaks_off_keeps_its_progress_and_loses_nothing(local):
    spread_out(local, gap=60)
    outage = fail(LOGS, Reply(503), times=1, after=40)
    proxy, node = local.through(cap_log_range(1, CAPS["-32000"]), outage, attempts=1)
    ledger = Ledger(node, local.deployment)
    with pytest.raises(NodeUnavailable):
        ledger.sync()
    proxy.rules.clear()
    proxy.requests.clear()
    assert registered(ledger) == [1, 2, 3]
    assert int(proxy.sent(LOGS)[0].params[0]["fromBlock"], 16) > local.deployment.block


def test_logs_that_come_shuffled_or_twice_are_put_right(local):
    spread_out(local, gap=0)
    _, node = local.through(
        fail(LOGS, lambda request: result(request.forward()["result"][::-1] * 2))
    )
    assert registered(Ledger(node, local.deployment)) == [1, 2, 3]


@pytest.mark.parametrize("damage", [{"data": "0x00"}, {"blockNumber": "0xffff"}, {"topics": None}])
def test_a_malformed_log_is_reported_and_not_kept(local, tmp_path, damage):
    local.register(1)
    spoil = fail(LOGS, lambda request: result([request.forward()["result"][0] | damage]), times=1)
    ledger = Ledger(local.through(spoil, attempts=1)[1], local.deployment, tmp_path / "cache")
    with pytest.raises(NodeError, match="sent a malformed answer"):
        ledger.sync()
    assert registered(ledger) == [1]


def test_threads_that_share_a_ledger_apply_each_event_once(local):
    ledger = Ledger(local.node, local.deployment)
    with ThreadPoolExecutor(4) as threads:
        syncs = []
        for reg_id in range(1, 5):
            local.register(reg_id)
            syncs += [threads.submit(ledger.sync) for _ in range(4)]
    assert [sync.exception() for sync in syncs] == [None] * 16
    assert (registered(ledger), ledger.registrations) == ([1, 2, 3, 4], 4)
