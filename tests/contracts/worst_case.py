"""What makes a job's steps as dear as they can be."""

import random
from functools import reduce
from hashlib import sha256
from itertools import groupby

from privacy_marvel.protocol.responses import Sketch
from tools.solidity import compile_contract


def register_far_apart(world, count, height):
    """Skips member numbers, so that `count` computers share few nodes of a tree of this height."""
    taken = world.registry.read("memberCount")
    free = 4**height - 1 - taken
    if free < 2 * count:
        return world.register(count)

    # The tree gains a level at each power of four, so those numbers cannot be skipped.
    powers = {4**level for level in range(height) if 4**level > taken}
    spread = sorted({taken + 1 + i * free // count for i in range(count)} - powers, reverse=True)
    (slot,) = world.slots_read(world.registry.call("memberCount"))
    computers = []
    for number in sorted([*powers, *spread][:count]):
        world.store(world.registry, slot, world.load(world.registry, slot) >> 32 << 32 | number - 1)
        computers.append(world.account())
        world.transact(world.registration(computers[-1]), computers[-1])
    world.ledger.sync()
    return computers


def churn(world, rounds):
    """Each round opens a job, then changes every weight and writes every regID."""
    registry, pools = world.registry, world.pools.address
    real = world.node.code(pools)
    multicall = world.create(compile_contract("tests/solidity/Multicall.sol", "Multicall"))
    calls = [
        registry.call("settle", [computer.member], [computer.reg_id], True).data
        for computer in world.ledger.computers.values()
    ]
    world.set_code(pools, world.node.code(multicall.address))
    multicall.address = pools  # which the registry trusts
    for later in range(rounds):
        if later:
            world.request()
        for start in range(0, len(calls), 20):
            world.send(multicall.call("run", registry.address, calls[start : start + 20]))
    world.set_code(pools, real)


def dearest_proposers(world, responses):
    """Registered proposers who first appear halfway, which makes counting them quadratic."""
    registered = list(world.ledger.computers)
    five = registered[:: max(1, len(registered) // 5)][-5:]
    late = [five[0]] * (responses - responses // 2)
    late[-4:] = five[1:][-len(late) :]
    return [world.anyone] * (responses // 2) + late


def respond_with_noise(world, job, proposers=None, alike=False):
    """A response for each proposer. Results are random; `alike` gives a majority the same one."""
    rng = random.Random(job.terms.committee)
    proposers = proposers or [world.anyone] * job.terms.committee
    results = [_noise(job, rng) for _ in proposers]
    if alike and job.terms.target == "mode":
        results[::2] = [results[1]] * len(results[::2])
    batch = max(1, min(50, 100_000 // job.terms.response_size))
    for (proposer, _), seats in groupby(range(len(results)), lambda i: (proposers[i], i // batch)):
        world.set_proposer(proposer)
        world.respond(job, {seat: results[seat] for seat in seats})


def dearest_strike(world, job):
    """Every seat responds. The last upload has only the column that is struck, and no zeros."""
    terms, rng = job.terms, random.Random(job.terms.rows)
    cells = bytes(rng.choices(range(1, 256), k=4 * terms.rows))
    path = [rng.randbytes(32) for _ in range((terms.sketch.length - 1).bit_length())]
    roots = [rng.randbytes(32) for _ in job.seats]
    roots[-1] = reduce(lambda node, sibling: sha256(node + sibling).digest(), [b"", *path], cells)
    world.send(world.calls.accept(job, roots, rng.randbytes(32)), job.requester)
    respond_with_noise(world, job)
    index = terms.committee - 1
    return world.calls.strike(job, index, world.decryption(job, index), 0, cells, path)


def _noise(job, rng):
    if not job.terms.is_large:
        return job.terms.format.unpack(rng.randbytes(job.terms.format.size))
    length, width = job.terms.sketch
    sums = tuple(rng.getrandbits(width) - 2 ** (width - 1) for _ in range(length))
    return Sketch(sums, 64 - width, len(job.uploads) - 1, rng.randbytes(32))
