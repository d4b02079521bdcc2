"""Rule 31: killed at every phase, with every file lost, both sides finish from their phrases."""

import pytest

from privacy_marvel import Computer, Wallet
from privacy_marvel.crypto.field import keccak
from tests.daemon.shell import PASSWORD, User
from tests.daemon.town import REWARD, Town, open_town
from tests.support.relayer_process import eventually

SUBMIT = ("job", "submit", "count-primes", "below=100", "--committee", 3, "--rewarded", 3)
TERMS = ("--reward", f"{REWARD} wei", "--window", "respond=2000", "--window", "reveal=200")


@pytest.mark.slow
def test_a_daemon_and_a_requester_finish_after_a_kill_and_a_wipe_at_every_phase(tmp_path):
    with open_town() as opened, Town(*opened) as town:
        net, node, wallets = town.net, town.net.node, (town.wallets[0], town.buyer)
        users = [
            town.enter_context(User.on(net, tmp_path / str(n), wallet))
            for n, wallet in enumerate(wallets)
        ]
        funds = net.balance(town.buyer.address)
        node.request("evm_setAutomine", [False])  # so that no phase passes unseen

        def mine_until(condition):
            def step():
                net.sync()
                if not (done := condition()) and pending():
                    net.mine()
                return done

            eventually(step, 180)

        def pending():
            return int(node.request("txpool_status")["pending"], 16)

        def lose_everything_and_restart(blocks_meanwhile=0):
            for user, wallet in zip(users, wallets, strict=True):
                user.close()
                user.wipe()
                Wallet.from_phrase(wallet.phrase).save(user.wallet, PASSWORD)
            net.mine(blocks_meanwhile)
            daemon = users[0].start("computer", "run")
            requester = users[1].start("job", "finish", 1, "--sweep")
            return daemon.says("Serving"), requester.says("Job 1 awaits")

        users[1].start(*SUBMIT, *TERMS, "--wait")
        users[0].start("computer", "run").says("Serving")
        mine_until(net.jobs)
        job = net.job(1)
        assert job.phase == "requested"

        daemon, _ = lose_everything_and_restart(blocks_meanwhile=2)  # the seed is ready
        mine_until(lambda: job.phase == "drawn")
        daemon.says("Job 1: drawn")

        lose_everything_and_restart()
        helpers = [town.start(index) for index in (1, 2)]
        mine_until(lambda: job.responses == 3)
        for stop in helpers:
            stop()

        lose_everything_and_restart()
        mine_until(lambda: job.phase == "revealed")

        daemon, _ = lose_everything_and_restart()
        daemon.says("the reveal is right")
        town.mine_to(job.deadline + 1)
        mine_until(lambda: job.phase == "closed")

        lose_everything_and_restart()
        mine_until(lambda: job.paid)

        lose_everything_and_restart()
        town.mine_to(job.deadline + 1)
        mine_until(lambda: town.record(job).grace_end)  # the other two seats have not claimed

        _, requester = lose_everything_and_restart()
        town.mine_to(town.record(job).grace_end + 1)
        mine_until(lambda: job.phase == "ended")

        report = requester.json()
        assert (report["result"], report["forfeited"]) == (25, False)
        assert report["paid"] == [town.addresses[0]]
        assert town.statuses(job) == ["valid"] * 3
        assert Computer(net, town.wallets[0], {}).reputation == 2
        assert net.calls.private_jobs.read("stateOf", 1)[2] == 0
        # The requester paid for one reward and for gas, and has all else back. The chain's price
        # of gas has only fallen, so a close that the daemon sent took under a third of a relay fee.
        spent = funds - net.balance(town.buyer.address) - gas_paid(node, town.buyer.address)
        assert 0 <= spent - REWARD - relayers_paid(node) < job.terms.relay_fee // 3


def relayers_paid(node):
    topic = "0x" + keccak(b"RelayerPaid(uint256,uint256)").hex()
    logs = node.request("eth_getLogs", [{"topics": [topic], "fromBlock": "0x0"}])
    return sum(int(log["data"], 16) for log in logs)


def gas_paid(node, address):
    return sum(
        int(receipt["gasUsed"], 16) * int(receipt["effectiveGasPrice"], 16)
        for block in range(1, node.block_number() + 1)
        for receipt in node.request("eth_getBlockReceipts", [hex(block)])
        if receipt["from"].lower() == address.lower()
    )
