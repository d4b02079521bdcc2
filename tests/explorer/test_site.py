"""The site over HTTP, on a real chain. Its jobs are public, which need no proofs."""

import logging
import sqlite3
from contextlib import closing, contextmanager

import pytest

from privacy_marvel import Task
from privacy_marvel.chain.node import Node
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError
from privacy_marvel.explorer.server import serve
from privacy_marvel.network import Network
from tests.explorer.scene import HOSTILE, REVERSER, crawl, market_on, site_of
from tests.support.local_chain import devnet_of
from tests.support.rpc_proxy import Reply, RpcProxy, error, fail
from tests.support.snapshots import revert

API_KEY = "an-api-key-in-the-path"


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Job 1 is finished, job 2 has three of its four responses, and the others are hostile."""
    folder = tmp_path_factory.mktemp("market")
    with devnet_of(2, folder) as network, market_on(network, 4) as market:
        market.finished(public=True)
        job = market.drawn(public=True, reward="0.03 ether")
        for computer in market.computers[:3]:
            computer.respond(job)
        for task in HOSTILE:
            market.request(task, public=True)
        yield market


@pytest.fixture(scope="module")
def site(market):
    with visiting(market) as network, site_of(network) as site:
        yield site


@contextmanager
def visiting(market, url=None, cache=None):
    """A connection of the explorer's own."""
    node = Node(url or market.network.rpc_url, attempts=1)
    with Network(node, market.network.deployment, cache=cache) as network:
        yield network


@contextmanager
def fork(market):
    snapshot = market.network.node.request("evm_snapshot")
    try:
        yield
    finally:
        revert(market.network.node, snapshot)


def test_the_pages_give_the_markets_figures_and_what_each_computer_has_to_do(market, site):
    first, second, third, silent = (f"/computers/{each.address}" for each in market.computers)
    assert "Jobs 6 for 3 tasks Computers 4 can be drawn now Staked 0.4 ether" in site.read("/")
    request, *_, last = market.network.ledger.events_of(1)
    assert f"guess 100% 2 0.01 ether {12 * (last.block - request.block)} s" in site.read("/tasks")
    # The median of 100, 101, 103 and 110 is 102.
    assert "Reputation 2 33.3%" in site.read(second)
    assert "Known earnings 0.01 ether from 1 job" in site.read(third)
    assert "Known earnings 0 ether" in site.read(first)
    assert "Nothing is due" in site.read(first, "due")
    job = market.network.job(2)
    minutes = round((job.deadline - market.network.ledger.head) * 12 / 60)
    deadline = f"block {job.deadline} (in about {minutes} min)"
    assert f"Job 2 Respond by {deadline}." in site.read(silent, "due")
    assert f"Responses (now) Until {deadline}" in site.read("/jobs/2", "timeline")
    assert "every result, beside the address that sent it" in site.read("/jobs/1", "observer")


def test_a_missed_deadline_lowers_the_answer_rate_and_puts_the_silent_stake_at_risk(market, site):
    job, silent = market.network.job(2), f"/computers/{market.computers[3].address}"
    with fork(market):
        market.network.mine(job.deadline - market.network.ledger.head)
        site.shows("/tasks", "guess 87.5%")
        assert "Verdict (now)" in site.read("/jobs/2")
        market.requester.reveal(job)
        site.shows(silent, "Job 2 Stake at risk To keep its stake, it must excuse itself", "due")
        market.computers[3].excuse()
        site.shows(silent, "Nothing is due", "due")
        assert "Resting" in site.read(silent)
    site.shows("/tasks", "guess 100%")


def test_no_page_asks_the_node_anything_and_receipts_are_fetched_for_all_jobs_alike(market):
    ledger = market.network.ledger
    market.network.sync()
    with RpcProxy(market.network.rpc_url) as node, visiting(market, node.url) as network:
        network.poll = 1e8  # so that every request from now on would be a page's
        with site_of(network, wallet=market.buyer, gas_jobs=5) as site:
            site.shows("/relayers", "No relayer is listed")
            asked = list(node.methods)
            pages = crawl(site)
            assert node.methods == asked
            receipts = [market.network.node.receipt(e.transaction) for e in ledger.events_of(2)]
            assert f"In all 5 {sum(each.gas_used for each in receipts):,} " in site.read("/jobs/2")
            assert "Some gas is not known" in site.read("/jobs/1")
    assert {f"/computers/{each.address}" for each in market.computers} | {"/jobs/1"} < pages.keys()
    recent = {event.transaction for job in range(2, 7) for event in ledger.events_of(job)}
    assert {each.params[0] for each in node.sent("eth_getTransactionReceipt")} == recent


def test_a_key_plots_the_responses_and_never_reaches_a_page(market, site):
    assert "3 sealed responses" in site.read("/jobs/2", "responses")
    assert site.read("/jobs/1", "responses").count("Good") == 2  # its key is on the chain
    key = market.requester.key(2)
    for given in ({"keys": [key]}, {"wallet": market.buyer}):
        with visiting(market) as network, site_of(network, **given) as keyed:
            assert "2 0 Good 1 1 Good 3 2 Not good" in keyed.read("/jobs/2", "responses")
            page = keyed.get("/jobs/2").text.lower()
        assert str(key) not in page
        assert f"{key:x}" not in page


@pytest.mark.parametrize("opening", [{"host": "0.0.0.0"}, {"names": ["explorer.example"]}])
def test_other_machines_are_served_with_a_warning_and_never_with_a_key(market, opening, caplog):
    with visiting(market) as network:
        with pytest.raises(InputError, match="SSH tunnel"), serve(network, keys=[5], **opening):
            pass
        with site_of(network, **opening) as site:
            host = opening.get("names", ["192.0.2.7:80"])[0]
            assert site.get("/", headers={"host": host}).status_code == 200
            assert site.get("/", headers={"host": "evil.example"}).status_code == 403
    assert "Other machines can reach this explorer" in caplog.text


def test_text_from_the_chain_stays_text(site):
    for page in crawl(site).values():
        assert page.count("<script") == page.count("<img") == 1  # its own
        assert REVERSER not in page
        assert "\x1b" not in page
        assert len(page) < 30_000
    assert "<img src=/stolen" in site.read("/jobs/3")
    assert "{{7*7}}" in site.read("/jobs/3")
    assert "40 bytes that are no task" in site.read("/jobs/6")
    assert "Jobs 3" in site.read("/tasks/-")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:9"}, 200),
        ({"host": "[::1]"}, 200),
        ({"host": "evil.example"}, 403),
        ({"host": "127.0.0.1.evil.example"}, 403),
        ({"host": "localhost@evil.example"}, 403),
        ({"host": "192.0.2.7"}, 403),
        ({"host": ""}, 403),
        ({"sec-fetch-site": "cross-site", "sec-fetch-dest": "image"}, 403),
        ({"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, 200),
    ],
)
def test_only_this_machines_names_and_pages_get_an_answer(site, headers, status):
    answer = site.get("/jobs/1", headers=headers)
    assert (answer.status_code, "Timeline" in answer.text) == (status, status == 200)
    assert answer.headers["content-security-policy"].startswith("default-src 'none';")
    assert answer.headers["referrer-policy"] == "no-referrer"


def test_a_bad_request_gets_a_plain_refusal(site):
    assert site.head("/").status_code == 200
    assert {site.request(method, "/").status_code for method in ("POST", "PUT", "DELETE")} == {405}
    refused = {
        400: ["/jobs/0", "/jobs/x", f"/jobs/{2**64}", "/jobs?page=-1", "/computers/0x12"],
        404: [
            "/jobs/7",
            "/jobs?page=2",
            "/cohorts/1",
            "/tasks/<b>",
            "/docs",
            "/find?q=//x.example",
        ],
        414: ["/find?q=" + "9" * 600],
    }
    refused[404] += ["/static/..%2Fsite.py", "/computers/0x" + "12" * 20]
    for status, paths in refused.items():
        assert {path: site.get(path).status_code for path in paths} == dict.fromkeys(paths, status)


def test_the_search_finds_a_job_a_computer_a_requester_or_a_task(market, site):
    computer, buyer = market.computers[0].address, market.buyer.address
    found = {
        " Job #2": "/jobs/2",
        computer.lower(): f"/computers/{computer}",
        buyer: f"/requesters/{buyer}",
        "guess": "/tasks/guess",
    }
    assert {q: site.get("/find", params={"q": q}).headers["location"] for q in found} == found


def test_a_broken_node_is_a_warning_that_does_not_show_its_url(market):
    proxy = RpcProxy(market.network.rpc_url, fail("eth_getTransactionReceipt", error(-32601, "no")))
    with proxy, visiting(market, f"{proxy.url}/{API_KEY}") as network, site_of(network) as site:
        assert "cannot be read" not in site.read("/jobs/1")
        proxy.rules.append(fail(None, Reply(500)))
        site.shows("/jobs/2", "The chain cannot be read just now")
        for page in crawl(site).values():
            assert "cannot be read just now" in page
            assert API_KEY not in page
            assert proxy.url.removeprefix("http://") not in page
        proxy.rules.clear()
        with fork(market):
            market.request(Task("recovered"), public=True)
            site.shows("/tasks", "recovered")
        assert "The chain cannot be read" not in site.read("/")


def test_a_reorg_is_followed_whether_the_explorer_runs_or_not(market, site, tmp_path):
    earner, cache = f"/computers/{market.computers[1].address}", tmp_path / "events"
    with fork(market):
        market.computers[3].respond(2)
        market.requester.reveal(2)
        market.request(Task("undone"), public=True)
        site.shows("/tasks", "undone")
        assert "0.04 ether from 2 jobs" in site.read(earner)
        with visiting(market, cache=cache) as network, site_of(network) as stopped:
            assert "undone" in stopped.read("/tasks")
    with fork(market):
        for _ in range(4):  # a longer chain, with another job 7
            market.request(Task("instead"), public=True)
        site.shows("/jobs", "10 jobs")
        with visiting(market, cache=cache) as network, site_of(network) as restarted:
            for each in (site, restarted):
                assert "undone" not in each.read("/tasks")
                assert "instead None yet 4" in each.read("/tasks")
                assert "0.01 ether from 1 job" in each.read(earner)
                assert "Job 2 Public guess Taking responses 3 of 4" in each.read("/jobs")
    site.shows("/jobs", "6 jobs")


def test_the_index_is_kept_between_runs_and_rebuilt_if_it_is_damaged(market, tmp_path, caplog):
    cache, index = tmp_path / "events", tmp_path / "events.explorer"
    with visiting(market, cache=cache) as network:
        with site_of(network, gas_jobs=0) as site, site_of(network) as second:
            assert "Some gas is not known" in site.read("/jobs/1")
            assert "6 jobs" in second.read("/jobs")
        with site_of(network) as site:
            site.shows("/jobs/1", "In all")
        with site_of(network, gas_jobs=0) as site:
            assert "In all" in site.read("/jobs/1")
        index.write_bytes(b"damaged" * 1000)
        with site_of(network) as site, closing(sqlite3.connect(index)) as meddler:
            assert "6 jobs" in site.read("/jobs")
            meddler.execute("DROP TABLE tasks")
            assert site.get("/tasks").status_code == 503
            site.shows("/tasks", "3 tasks")
    assert not [each for each in caplog.records if each.levelno > logging.WARNING]


def test_the_command_names_a_port_that_is_taken_and_a_file_that_is_no_key(
    market, site, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "zero.key").write_text("00" * 32)
    network = market.network
    command = ["explore", "--rpc-url", network.rpc_url, "--event-cache", "off", "--json"]
    command += ["--deployment", str(network.deployment_path), "--port", str(site.base_url.port)]
    for flags, said in (
        ([], "port 0 picks a free one"),
        (["--key-file", str(tmp_path / "zero.key")], "holds no job's key"),
        (["--allow-host", "http://a.example"], "is not a host name"),
    ):
        assert main([*command, *flags]) == 2
        shown = capsys.readouterr()
        assert (said in shown.err, shown.out) == (True, "")


@pytest.mark.slow
def test_a_deployment_of_version_1_from_its_first_block_to_a_second_page_of_jobs(tmp_path):
    with devnet_of(1, tmp_path) as network, site_of(network) as site:
        assert "No jobs yet" in site.read("/")
        assert len(crawl(site)) == 6
        with market_on(network, 4) as market:
            market.finished(public=True)
            expiring = market.request(public=True)
            network.mine(expiring.deadline - network.ledger.head)
            network.send(market.buyer, network.calls.expire(network.ledger.job(expiring.id)))
            for _ in range(24):
                market.request(public=True)
        site.shows("/jobs", "26 jobs")
        assert {"/jobs?page=2", "/tasks/guess?page=2", "/jobs/1", "/jobs/26"} < crawl(site).keys()
        assert "Job 1 " not in site.read("/jobs")
        assert "Job 1 Public guess Finished 4 of 4" in site.read("/jobs?page=2")
        assert "0.02 ether to computers" in site.read("/jobs/1", "money")
        assert "Draw (failed)" in site.read("/jobs/2", "timeline")
