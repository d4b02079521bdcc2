"""What the doctor says of a deployment's contracts."""

import pytest

from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.profiles import GLAMSTERDAM, ChainProfile
from privacy_marvel.chain.rollups import DataFee
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.doctor.contracts import repricing_warning
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.zk import Keys


def warnings_of(report, name):
    found = (check for check in report["checks"] if check["name"] == name)
    return " ".join(check["detail"] for check in found if check["state"] == "warning")


def test_only_version_1_is_told_its_faults_and_how_to_move(market, cli):
    report, _ = cli("doctor", "--json")
    told = warnings_of(report, "version")
    for words in ("Requesters:", "Computers:", "computer leave", "Reputation does not move"):
        assert (words in told) == (market.version == 1)
    assert report["healthy"]
    assert not warnings_of(report, "gas prices")


@pytest.mark.parametrize("market", [2], indirect=True, ids=["version-2"])
def test_a_deployment_that_allows_less_than_the_chain_charges_is_named(market, cli, tmp_path):
    sender, path = Sender(market.network.node, market.buyer.account), tmp_path / "cheap.json"
    deploy(sender, Keys.development(), {"gas": {"slot": 20_000}}, "blockhash", path=path)
    report, _ = cli("doctor", "--deployment", path, "--json")
    assert ": gas to fill a slot is 22,100, not 20,000. " in warnings_of(report, "gas prices")


@pytest.mark.parametrize(
    ("profile", "named"),
    [
        (ChainProfile(GLAMSTERDAM), "gas for a new account is 183,600, not 25,000"),
        (ChainProfile(least_tip=6, data_fee=DataFee(per_gas=5)), "base fee is 11, not 10"),
        (ChainProfile(data_fee=DataFee(per_byte=8)), "a byte, is 8, not 7"),
    ],
)
def test_forks_tips_and_data_fees_all_count(profile, named):
    assert named in repricing_warning(GasCosts(tip=10, data_fee=7), profile)
