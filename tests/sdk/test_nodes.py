"""Whole steps through a node that errs, and a start from a snapshot."""

import json

import pytest

from privacy_marvel import Requester, connect
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError
from privacy_marvel.relay import RelayerClient
from tests.relay.doubles import closed_port
from tests.sdk.conftest import SQUARE
from tests.support.ledgers import contents
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import RpcProxy, error, fail, log_range

ERRORS = [
    "transaction indexing is in progress",
    "block range extends beyond current head block",
    "header not found",
    "words that nobody has seen before",
]


@pytest.fixture
def proxy(market):
    with RpcProxy(market.network.rpc_url) as proxy:
        yield proxy


def after_a_transaction(proxy, words):
    """Each method fails a few times in a row, as soon as a transaction has been sent."""
    methods = ("eth_getTransactionReceipt", "eth_getLogs", "eth_getBlockByNumber", "eth_call")
    rules = [fail(method, error(-32000, words), times=2) for method in methods]

    def rule(request):
        sent = proxy.sent("eth_sendRawTransaction")
        return next(filter(None, (each(request) for each in rules if sent)), None)

    return rule


@pytest.mark.parametrize("words", ERRORS)
def test_a_request_that_is_paid_for_gives_its_job(market, proxy, words):
    proxy.rules.append(after_a_transaction(proxy, words))
    with connect(market.network.deployment_path, proxy.url) as network:
        requester = Requester(network, market.network.wallet())
        job = requester.request(SQUARE, committee=3, rewarded=3)
        assert requester.jobs() == [job]


@pytest.mark.parametrize("words", ERRORS[2:])
def test_finish_keeps_the_escrow_whichever_request_fails(market, proxy, words):
    job = market.answered(public=True)
    with connect(market.network.deployment_path, proxy.url) as network:
        methods = (
            "eth_getBlockByNumber",
            "eth_estimateGas",
            "eth_getTransactionCount",
            "eth_getLogs",
        )
        proxy.rules += [
            fail(method, error(-32000, words), times=1, after=n)
            for method in methods
            for n in (2, 0)
        ]
        assert Requester(network, market.buyer).finish(job.id) == 49
    assert not job.forfeited


def test_a_new_client_starts_from_its_relayers_snapshot(market, proxy, monkeypatch):
    monkeypatch.setattr("privacy_marvel.network.snapshots._WORTH_A_DOWNLOAD", 100)
    market.drawn()
    market.network.mine(300)
    status = RelayerClient(market.network.relayer_url).status
    eventually(lambda: status().head == market.network.ledger.head)
    with closed_port() as port:
        relayers = [f"http://127.0.0.1:{port}", market.network.relayer_url]
        with connect(market.network.deployment_path, proxy.url, relayers) as network:
            assert contents(network.ledger) == contents(market.network.ledger)
    assert sum(map(log_range, proxy.sent("eth_getLogs"))) < 50


def test_anyone_can_export_a_snapshot_for_another_to_start_from(market, proxy, tmp_path, capsys):
    job, path = market.drawn(), str(tmp_path / "market.snapshot")
    market.network.mine(300)
    where = ["--deployment", str(market.network.deployment_path), "--event-cache", "off", "--json"]
    assert main(["snapshot", "--out", path, "--rpc-url", market.network.rpc_url, *where]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "file": path,
        "block": market.network.ledger.head,
    }
    assert (
        main(["job", "status", str(job.id), "--snapshot", path, "--rpc-url", proxy.url, *where])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["committee"] == list(job.committee)
    assert sum(map(log_range, proxy.sent("eth_getLogs"))) < 50


def test_a_snapshot_file_that_is_missing_is_named(market, tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent"):
        connect(
            market.network.deployment_path, market.network.rpc_url, snapshot=tmp_path / "absent"
        )
