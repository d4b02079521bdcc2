"""Which relayers a client uses, and the lists in a deployment's file."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError
from privacy_marvel.relay import Relayers, Undelivered
from privacy_marvel.relay.choice import choose_relayers
from tests.relay.doubles import FakeRelayer, build
from tests.support.sample_messages import RELAYER

A, B, C = (f"0x{digit * 40}" for digit in "123")
ONION = "http://" + "a" * 56 + ".onion"
VERSION_1 = Path(__file__).parents[1] / "fixtures/v1/deployment.json"


@pytest.fixture
def listing():
    return replace(
        Deployment.load(VERSION_1),
        relayers=(
            Service(address=A, urls=("https://a.test", ONION)),
            Service(address=B, urls=(f"{ONION}/b",)),
            Service(address=C, urls=("https://c.test",)),
        ),
        stores=(Service(address=C, urls=("https://store.test",)),),
    )


DIRECT = [f"{C}=https://store.test", f"{A}=https://a.test"]


@pytest.mark.parametrize(
    ("named", "has_proxy", "is_local", "used"),
    [
        ((), False, False, []),
        ((), False, True, DIRECT),
        ((), True, False, [f"{C}=https://store.test", f"{A}={ONION}", f"{B}={ONION}/b"]),
        ("none", True, True, []),
        (["Listed", A, "https://own.test"], False, False, [*DIRECT, "https://own.test"]),
        (A, True, False, [f"{A}={ONION}"]),
        (f"{B}=https://b.test", True, True, [f"{B}=https://b.test"]),
    ],
)
def test_the_operator_chooses_and_a_file_alone_makes_no_direct_connection(
    listing, named, has_proxy, is_local, used
):
    assert choose_relayers(named, listing, has_proxy=has_proxy, is_local=is_local) == used


@pytest.mark.parametrize(
    ("named", "complaint"),
    [(B, "only an onion"), (f"0x{'4' * 40}", "ACCOUNT=URL"), (["none", A], "not both")],
)
def test_a_name_that_leads_nowhere_is_refused(listing, named, complaint):
    with pytest.raises(InputError, match=complaint):
        choose_relayers(named, listing, has_proxy=False, is_local=False)


def test_a_relayer_with_another_account_than_the_named_one_gets_no_message():
    with FakeRelayer() as relayer:

        def deliver(account):
            relayers = Relayers(f"{account}={relayer.url}", max_delay=0, poll=0.01).within(60)
            relayers.deliver(build, lambda: bool(relayer.messages), lambda: False)

        with pytest.raises(Undelivered, match=f"has the account {RELAYER}, not {A}"):
            deliver(A)
        assert relayer.messages == []
        deliver(RELAYER.lower())
        assert len(relayer.messages) == 1


def test_a_file_of_version_1_says_that_it_lists_none(tmp_path, capsys):
    (path := tmp_path / "deployment.json").write_bytes(VERSION_1.read_bytes())
    assert main(["relayers", "add", f"{A}=https://a.test", "--deployment", str(path)]) == 2
    assert "version 1, which lists no relayers" in capsys.readouterr().err
    assert json.loads(path.read_bytes()) == json.loads(VERSION_1.read_bytes())
    with pytest.raises(InputError, match="version 1 lists no relayers"):
        choose_relayers("listed", Deployment.load(path), has_proxy=True, is_local=False)
