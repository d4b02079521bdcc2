"""What a deployment costs, and what each beacon adds to it and to a job."""

from dataclasses import replace
from functools import partial

from benchmarks.report import Report, table
from benchmarks.scene import DRAND_ROUND, REGISTERED, Scene, job_terms
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment.beacons import BlockHash, Chainlink, Drand
from privacy_marvel.protocol.terms import ETHER
from tests.support.chainlink import mock_coordinator
from tests.support.drand import signature_of, time_of

CHAINLINK_FEE = ETHER // 500


def report() -> Report:
    with Scene.open() as scene:
        coordinator = scene.create(mock_coordinator(), CHAINLINK_FEE // 2, 10**9, ETHER // 200)
        chainlink = Chainlink(coordinator.address, b"\xab" * 32, CHAINLINK_FEE, confirmations=1)
        # The shortest draw window must leave the oracle time to answer.
        shortest = replace(scene.parameters.shortest, draw=3)
        scene.parameters = replace(scene.parameters, shortest=shortest)
        rows = []
        for beacon in (BlockHash(), chainlink, Drand()):
            contracts = scene.redeploy(beacon)
            scene.register(REGISTERED)
            bill = scene.bill(partial(_request_and_draw, scene, coordinator))
            costs = (bill.of("request"), bill.of("draw"), bill.of("request", "draw"))
            rows.append((beacon.name, contracts.pop("Beacon"), *costs))
    header = ("beacon", "deploying it", "request", "draw", "request and draw")
    deployment = [*contracts.items(), ("total", sum(contracts.values()))]
    return Report(
        [
            table(
                "Beacons: a recorded drand round, and Chainlink's mock coordinator.", header, rows
            ),
            table("Deployment, without the beacon.", ("contract", "gas"), deployment),
        ]
    )


def _request_and_draw(scene: Scene, coordinator: Contract) -> None:
    beacon, proof = scene.deployment.beacon_settings, b""
    if isinstance(beacon, Drand):
        just_before = time_of(DRAND_ROUND) - beacon.delay - 1
        scene.node.request("evm_setNextBlockTimestamp", [just_before])
        proof = signature_of(DRAND_ROUND)
    fee = scene.deployment.contract(scene.node, "Beacon").read("fee")
    request = scene.request_call(job_terms())
    scene.send(replace(request, value=request.value + fee), scene.requester)
    job = scene.job(1)
    if isinstance(beacon, Chainlink):
        consumer = scene.deployment.addresses["Beacon"]
        scene.send(coordinator.call("fulfillRandomWords", job.ticket, consumer))
    scene.node.mine(1)
    scene.send(scene.calls.private_jobs.call("draw", job.id, proof))
