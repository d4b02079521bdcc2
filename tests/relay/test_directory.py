"""Announcements on a real chain, by honest relayers and by hostile ones."""

import json
from dataclasses import replace

import pytest
from eth_account import Account

from privacy_marvel import connect
from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError, WrongStep
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS
from privacy_marvel.network import Network
from privacy_marvel.relay.directory import announcements
from privacy_marvel.relay.directory.announcements import announce, directory_address, withdraw
from privacy_marvel.relay.directory.urls import decode_urls, encode_urls
from privacy_marvel.zk import Keys
from tests.relay.doubles import FakeRelayer
from tests.support.local_chain import LocalChain, to_rpc
from tests.support.rpc_proxy import fail, pose_as_live_chain, result
from tests.support.version_1 import deploy_version_1

LISTED = "0x" + "12" * 20
ONION = "http://" + "a" * 56 + ".onion"
HOSTILE = [
    *(
        b"https://a.test/\x1b[2J",
        b"https://a.test/\n",
        b"https://a.test/\xff",
        b"https://\xd0\xb0.test",
    ),
    *(b"https://me:secret@a.test", b"https://a.test/?id=7", b"https://a.test/$(id)"),
    *(b"https://a.test/,listed", b"javascript:alert(1)", b"file:///etc/passwd", b"http://a.test"),
    *(b"https://localhost", b"https://a.localhost", b"https://nas.local", b"https://printer"),
    *(b"https://127.0.0.1", b"https://10.0.0.1", b"https://169.254.0.1", b"https://224.0.0.1"),
    *(b"https://2130706433", b"https://0x7f.1", b"https://0177.0.0.1", b"https://localhost."),
    *(b"https://[::1]", b"https://[::ffff:a00:1]", b"https://[2002:a00:1::]", b"https://[:]"),
    *(
        b"https://a.test:99999",
        b"https://xn--.test",
        b"https://a..test",
        b"https://a.test/" + b"a" * 200,
    ),
]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    with anvil() as url, LocalChain(url) as chain:
        chain.path = tmp_path_factory.mktemp("directory") / "deployment.json"
        relayers = [{"address": LISTED, "urls": ["https://listed.test"]}]
        chain.deployment = chain.deploy(beacon="blockhash", path=chain.path, relayers=relayers)
        yield chain


@pytest.fixture
def local(chain):
    with chain.abandoned_fork():
        yield chain


def relayer_on(local):
    return Sender(local.node, local.new_account())


def raw(local, data):
    """The call of a relayer that does not use our checks."""
    directory = Contract(local.node, "RelayerDirectory", directory_address())
    return directory.call("announce", local.deployment.addresses["Registry"], data)


def announced(node, deployment):
    survey = Network(node, deployment).find_relayers()
    return {each.address: each.announced_urls for each in survey.relayers if each.announced_at}


def test_the_directory_stays_where_relayers_have_announced_themselves():
    assert directory_address() == "0xD4834C3d99EA86A379F82BeA2f91Ef0279DDba9e"


@pytest.mark.parametrize("url", HOSTILE)
def test_a_hostile_url_is_neither_written_nor_read(url):
    assert decode_urls(b"https://ok.test " + url, is_local=False) == (("https://ok.test",), 1)
    with pytest.raises(InputError) as refusal:
        encode_urls([url.decode("latin-1").replace("\n", "\n.")], is_local=False)
    assert "secret" not in str(refusal.value)


def test_sound_urls_come_back_in_one_spelling():
    urls = [" HTTPS://Relay.Test:443/v/ ", ONION, "https://xn--bcher-kva.test:8443"]
    read = decode_urls(encode_urls(urls, is_local=False), is_local=False)
    assert read == (("https://relay.test/v", ONION, urls[2]), 0)


def test_an_account_changes_only_its_own_announcement_for_one_deployment(local):
    old = deploy_version_1(local.sender, Keys.development(), LOCAL_PARAMETERS)
    new, (a, b, c) = local.deployment, (relayer_on(local) for _ in range(3))
    assert announced(local.node, new) == {}
    with pytest.raises(WrongStep, match="Nobody has announced"):
        withdraw(a, new)
    for sender, name in ((a, "a"), (b, "b"), (c, "c"), (b, "moved")):
        announce(sender, new, [f"https://{name}.test"])
    announce(a, old, [ONION])

    withdraw(a, new)
    with pytest.raises(reverts.NotAnnounced):
        withdraw(a, new)
    kept = {b.address: ("https://moved.test",), c.address: ("https://c.test",)}
    assert announced(local.node, new) == kept
    withdraw(c, new)  # which had taken the first one's place
    assert announced(local.node, new) == {b.address: kept[b.address]}
    assert announced(local.node, old) == {a.address: (ONION,)}
    for size in (0, 513):
        with pytest.raises(reverts.WrongAnnouncementSize):
            a.send(raw(local, b"a" * size))


def test_a_chain_without_the_factory_says_so(local):
    local.node.request("anvil_setCode", [announcements.FACTORY, "0x"])
    with pytest.raises(WrongStep, match="lacks the CREATE2 factory"):
        announce(local.sender, local.deployment, [ONION])


def test_the_list_shows_strangers_as_text_and_no_client_goes_to_them(local, capsys):
    honest, copycat, vandal = (relayer_on(local) for _ in range(3))
    with FakeRelayer() as server:
        announce(honest, local.deployment, [server.url])
        announce(copycat, local.deployment, ["https://LISTED.test/mine"])
        vandal.send(raw(local, b"https://a.test/\x1b[2J\xff " + server.url.encode()))
        flags = ["--deployment", str(local.path), "--rpc-url", local.url, "--event-cache", "off"]
        assert main(["relayers", "list", *flags]) == 0
        shown, cautions = capsys.readouterr()
        assert main(["relayers", "list", *flags, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["relayers"]

        with connect(local.path, local.url) as network:
            assert network.relayers.names == [f"{LISTED}=https://listed.test"]
        with pytest.raises(InputError, match="Name an announced one as ACCOUNT=URL"):
            connect(local.path, local.url, honest.address)
        announce(honest, local.deployment, ["https://elsewhere.test"])
        with connect(local.path, local.url, f"{honest.address}={server.url}") as network:
            assert [client.url for client in network.relayers.clients()] == [server.url]
        assert server.requests == []

    assert f"{honest.address}={server.url}\n" in shown
    assert ("[2J" in shown, "buy a record" in cautions) == (False, True)
    assert [each["address"] for each in found] == [
        LISTED,
        honest.address,
        copycat.address,
        vandal.address,
    ]
    shared = "Another account announced the same host."
    assert [" ".join(each["warnings"]) for each in found] == [
        "",
        shared,
        f"It announced a host that the deployment lists for {LISTED}.",
        f"It announced unsafe or malformed URLs, which are left out: 1. {shared}",
    ]


def test_on_a_live_chain_no_private_host_is_shown_and_no_listed_one_is_reached_directly(local):
    announce(local.sender, local.deployment, ["http://127.0.0.1:1", ONION])
    proxy, node = local.through(pose_as_live_chain())
    assert announced(node, local.deployment) == {local.account.address: (ONION,)}
    with connect(local.path, proxy.url, allow_development_keys=True) as network:
        assert network.relayers is None
    tor = {"proxy": "socks5://127.0.0.1:1", "allow_development_keys": True}
    with connect(local.path, proxy.url, **tor) as network:
        assert network.relayers.has_proxy


def test_a_flood_is_not_read_and_hides_no_listed_relayer(local, monkeypatch):
    monkeypatch.setattr(announcements, "_ENDS", 2)
    monkeypatch.setattr(announcements, "_AT_ONCE", 3)
    announce(local.sender, local.deployment, [ONION])
    flood = [Account.create().address for _ in range(8)]
    for account in (*flood[:4], LISTED, *flood[4:]):
        local.node.request("anvil_setBalance", [account, hex(10**18)])
        local.node.request("anvil_impersonateAccount", [account])
        call = to_rpc(raw(local, b"https://flood.test"), account)
        local.node.request("eth_sendTransactionSync", [call])

    survey = Network(local.node, local.deployment).find_relayers()

    shown = [each.address for each in survey.relayers if each.announced_urls]
    assert shown == [LISTED, local.account.address, flood[0], *flood[-2:]]
    assert (survey.announced, "Of 10 announcements" in survey.warnings[0]) == (10, True)


def test_one_of_two_nodes_cannot_make_up_an_announcement(local):
    honest, victim = relayer_on(local), relayer_on(local)
    announce(honest, local.deployment, ["https://honest.test"])
    announce(victim, local.deployment, ["https://true.test"])

    def forged(request):
        return result(request.forward()["result"].replace(b"true".hex(), b"evil".hex()))

    liar = local.proxy(fail("eth_call", forged))
    with connect(local.path, liar.url) as network:
        assert network.find_relayers().relayers[2].announced_urls == ("https://evil.test",)
    with connect(local.path, [liar.url, local.url]) as network:
        survey = network.find_relayers()
    assert [each.address for each in survey.relayers] == [LISTED, honest.address]
    assert "Two nodes differ" in survey.warnings[0]


def test_the_lists_of_a_file_are_changed_and_nothing_else(chain, tmp_path, capsys):
    chain.deployment.save(path := tmp_path / "deployment.json")
    other = "0x" + "34" * 20

    def change(*words):
        return main(["relayers", *words, "--deployment", str(path)])

    assert change("add", f"{other}=https://b.test", f"{other}={ONION}") == 0
    assert change("add", f"{LISTED}=https://store.test", "--store") == 0
    assert change("remove", LISTED) == 0
    saved = path.read_bytes()
    assert change("remove", other, LISTED) == change("add", f"{other}=ftp://b.test") == 2
    assert change("add", "https://b.test") == 2
    assert ("lists no relayer" in capsys.readouterr().err, path.read_bytes()) == (True, saved)
    found = Deployment.load(path)
    assert [(each.address, each.urls) for each in (*found.relayers, *found.stores)] == [
        (other, ("https://b.test", ONION)),
        (LISTED, ("https://store.test",)),
    ]
    assert replace(found, relayers=chain.deployment.relayers, stores=()) == chain.deployment
