from dataclasses import replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.steps.seeds import SeedNotReady
from privacy_marvel.protocol.terms import Parameters
from tests.support.bare_job import BareJob


def with_draw_window(local, blocks):
    defaults = Parameters()
    shortest, longest = (replace(w, draw=blocks) for w in (defaults.shortest, defaults.longest))
    return BareJob(local, local.deploy(Parameters(shortest=shortest, longest=longest), "blockhash"))


def test_the_seed_is_the_hash_of_the_block_after_the_request(local):
    job = BareJob(local, local.deployment)
    assert job.ticket == local.node.block_number() + 1
    with pytest.raises(SeedNotReady):
        job.draw()
    local.node.mine()
    assert len(job.draw()) == 3
    assert (
        "0x" + job.beacon.read("seedOf", job.ticket, b"").hex() == local.node.block(job.ticket).hash
    )


def test_the_longest_window_can_be_used_to_its_end_and_then_the_seed_is_lost(local):
    job = with_draw_window(local, 256)
    job.mine_to(job.deadline - 1)
    assert len(job.draw()) == 3
    job.mine_to(job.ticket + 257)
    with pytest.raises(reverts.SeedLost):
        job.beacon.read("seedOf", job.ticket, b"")


@pytest.mark.parametrize(("window", "fined"), [(1, False), (2, True)])
def test_expiry_is_fined_only_if_a_draw_was_possible(local, window, fined):
    job = with_draw_window(local, window)
    assert job.expire() == fined * job.rewards


def test_money_sent_to_the_beacon_is_refused(local):
    with pytest.raises(reverts.BlockHashIsFree):
        local.sender.send(local.deployment.contract(local.node, "Beacon").call("commit", value=1))
