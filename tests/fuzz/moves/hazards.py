"""What befalls everyone: floods of jobs, halts of the chain, and jumps in the price of gas."""

from privacy_marvel.protocol.terms import Terms, Windows
from tests.contracts.chain import GWEI
from tests.fuzz import duties
from tests.fuzz.moves import computers, jobs


def flood(stage):
    """A burst of the cheapest jobs, which nobody answers. One computer excuses itself from all."""
    if any(job.id in stage.flood for job in stage.live):
        return
    requester, burst = stage.pick(stage.hostile), []
    terms = Terms(3, 1, stage.parameters.min_reward, windows=Windows(12, 3, 4, 5, 6), public=True)
    with stage.trying("allowed"):
        for _ in range(stage.random.randint(4, 10)):
            if duties.room(stage) > 0 and jobs.offer(
                stage, "request, flood", requester, terms, stage.base_fee
            ):
                burst.append(stage.live[-1])
                stage.flood.add(burst[-1].id)
        stage.hazards["flood"] += bool(burst)
        for job in burst:
            if duties.room(stage) > 0:
                jobs.draw_for_anyone(stage, job)
        if burst and duties.room(stage) > 0:
            computers.excuse(stage, stage.pick(stage.honest))


def halt(stage, blocks=None):
    """The chain fills a gap with empty blocks, in which not even the honest can act."""
    least, most = stage.pick([(20, 60)] * 10 + [(100, 400)] * 9 + [(1000, 2500)])
    began = stage.block
    stage.wait(began + (blocks or stage.random.randint(least, most)))
    duties.write_off(stage)
    stage.hazards["halt"] += 1
    stage.hazards["job left past its horizon"] += sum(
        began <= job.horizon < stage.block for job in stage.live
    )


def outwait(stage, leavers):
    """Nobody takes any step for them: they wait for time alone, to the block."""
    members = [stage.members.current[address] for address in leavers]
    last = max((max(member.held_until, member.rest_until) for member in members), default=0)
    if last >= stage.block:
        halt(stage, last + 1 - stage.block)
    for address in leavers:
        while duties.room(stage) <= 0:
            duties.do_first(stage, duties.pending(stage))
        with stage.trying("allowed"):
            computers.withdraw(stage, address)


def reprice(stage):
    scale = stage.pick([10, GWEI // 100, GWEI, GWEI, GWEI, 5 * GWEI, 30 * GWEI, 1500 * GWEI])
    stage.reprice(stage.random.randint(1, scale))
    stage.hazards["repricing"] += 1
