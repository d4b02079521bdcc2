from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from privacy_marvel import Computer
from privacy_marvel.chain import reverts
from privacy_marvel.chain.ledger import records
from privacy_marvel.computer import steps
from privacy_marvel.computer.daemon import leaving
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS
from tests.daemon.town import PRIMES, own_town
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import Reply, RpcProxy, fail


@pytest.fixture
def village(tmp_path):
    """With a near horizon, since anvil is slow to mine thousands of blocks."""
    with own_town(tmp_path, parameters=replace(LOCAL_PARAMETERS, horizon=100)) as town:
        yield town


def test_a_computer_that_no_job_holds_leaves_with_its_stake_at_once(village):
    computer = Computer(village.connect(), village.wallets[0], {})
    before = village.net.balance(computer.address)

    assert computer.retire() == []

    assert computer.standing == "left"
    assert village.net.balance(computer.address) > before


def test_leaving_expires_a_job_that_nobody_drew(village):
    job = village.requester.request(PRIMES, committee=3, rewarded=3)
    computer = Computer(village.connect(), village.wallets[0], {})
    assert computer.retire() == [job]
    village.mine_to(job.deadline + 1)

    assert computer.retire() == []

    assert (computer.standing, job.phase) == ("left", "ended")


@pytest.mark.parametrize("version", [1, 2])
def test_waiting_to_leave_declines_closes_slashes_and_withdraws(tmp_path, version):
    def pass_grace():
        if version > 1:
            village.mine_to(eventually(lambda: village.record(job).grace_end) + 1)

    with ThreadPoolExecutor(1) as pool, own_town(tmp_path, version) as village:
        job = village.draw()
        computer = Computer(village.connect(), village.wallets[0], {})
        retired = pool.submit(computer.retire, wait=True)
        eventually(lambda: computer.standing == "leaving")
        village.mine_to(HeldSeat(village.net, village.wallets[0], job.id).last_call)
        eventually(lambda: village.record(job).declined)
        village.mine_to(village.record(job).reveal_deadline + 1)
        pass_grace()
        eventually(lambda: job.phase == "closed")
        village.mine_to(job.deadline + 1)
        pass_grace()

        assert retired.result(90) == []
        assert computer.standing == "left"
        assert sorted(job.slashed) == sorted(village.addresses[1:])


def test_with_too_many_to_slash_a_leaver_pays_for_none_and_time_frees_its_stake(
    village, monkeypatch
):
    monkeypatch.setattr(leaving, "_FEW", 2)
    job, computer = village.draw(), village.computer(0)
    computer.decline(job)
    village.requester.close(job)
    village.mine_to(job.deadline + 1)
    sent = village.net.node.nonce(computer.address)

    assert computer.retire() == [job]
    village.mine_to(village.record(job).horizon + 1)
    assert computer.retire() == []

    assert (computer.standing, job.slashed) == ("left", ())
    assert village.net.node.nonce(computer.address) == sent + 2  # to leave and to withdraw


@pytest.mark.slow
@pytest.mark.parametrize(("most", "standing"), [(2, "left"), (1, "leaving")])
def test_forgotten_jobs_that_block_a_withdrawal_are_lapsed_but_only_a_few(
    village, monkeypatch, most, standing
):
    monkeypatch.setattr(steps, "_MOST_LAPSES", most)
    monkeypatch.setattr(records, "_SWEEP_WATCH", 10)
    old = [village.draw(), village.draw()]
    for job in old:
        village.requester.close(job)
    village.mine_to(village.record(old[1]).horizon + 12)
    assert village.net.ledger.busy_jobs() == []
    recent, computer = village.draw(), village.computer(0)  # its horizon is far off
    for index in range(3):
        village.computer(index).decline(recent)
    village.requester.close(recent)

    assert computer.retire() == old[most:]

    assert computer.standing == standing
    assert sum(village.record(job).lapsed for job in old) == most


def test_a_resting_computer_leaves_and_has_its_stake_after_the_rest(village):
    village.draw()
    computer = village.computer(0)
    computer.excuse()
    for index in (1, 2):
        village.computer(index).excuse()
    village.requester.close(1)
    computer.leave()
    computer.excuse()  # a second rest, which begins now

    assert (computer.retire(), computer.standing) == ([], "leaving")
    village.net.mine(village.net.deployment.parameters.rest)
    assert (computer.retire(), computer.standing) == ([], "left")


def test_leaving_never_slashes_its_own_seat(village):
    job = village.draw()
    village.requester.close(job)
    village.mine_to(job.deadline + 1)

    assert Computer(village.connect(), village.wallets[0], {}).retire() == [job]

    assert job.slashed == ()


def test_leaving_succeeds_when_the_daemon_withdraws_first(village):
    computer = Computer(village.connect(), village.wallets[0], {})
    computer.leave()
    Computer(village.net, village.wallets[0], {}).withdraw()

    computer.withdraw()  # it has yet to see that

    assert computer.standing == "left"
    with pytest.raises(reverts.NotLeaving):
        computer.withdraw()


def test_leaving_succeeds_when_the_daemons_withdrawal_is_still_pending(village):
    proxy, node = village.enter_context(RpcProxy(village.net.rpc_url)), village.net.node
    computer = Computer(village.connect(proxy.url), village.wallets[0], {})
    computer.leave()
    node.request("evm_setAutomine", [False])

    def mine_after_the_revert(request):
        answer = request.forward()
        if proxy.sent("eth_estimateGas"):
            node.mine()
        return Reply(body=answer)

    proxy.requests.clear()
    proxy.rules.append(fail("eth_blockNumber", mine_after_the_revert))
    with ThreadPoolExecutor(1) as pool:
        daemon = pool.submit(Computer(village.net, village.wallets[0], {}).withdraw)
        eventually(lambda: node.request("txpool_status")["pending"] == "0x1")

        computer.withdraw()

        daemon.result(30)
    assert computer.standing == "left"
    assert "eth_sendRawTransaction" not in proxy.methods
