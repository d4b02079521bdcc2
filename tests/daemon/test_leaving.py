from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel import Computer
from privacy_marvel.chain import reverts
from privacy_marvel.computer.seat import HeldSeat
from tests.daemon.town import PRIMES, Town, open_town
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import Reply, RpcProxy, fail


@pytest.fixture
def village():
    with open_town(relayer=False) as opened, Town(*opened) as town:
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


def test_waiting_to_leave_declines_closes_slashes_and_withdraws(village):
    job = village.draw()
    computer = Computer(village.connect(), village.wallets[0], {})
    with ThreadPoolExecutor(1) as pool:
        leaving = pool.submit(computer.retire, wait=True)
        eventually(lambda: computer.standing == "leaving")
        village.mine_to(HeldSeat(village.net, village.wallets[0], job.id).last_call)
        eventually(lambda: village.record(job).declined)
        village.mine_to(village.record(job).reveal_deadline + 1)
        eventually(lambda: job.phase == "closed")
        village.mine_to(job.deadline + 1)

        assert leaving.result(90) == []

    assert computer.standing == "left"
    assert sorted(job.slashed) == sorted(village.addresses[1:])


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
