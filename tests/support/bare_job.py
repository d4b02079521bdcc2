"""A requested job with no SDK around it, for the tests of the beacons."""

from privacy_marvel.chain.steps.seeds import seed_proof
from privacy_marvel.protocol.terms import ETHER, Terms


class BareJob:
    def __init__(self, local, deployment, *, at=None):
        """`at` is the timestamp of the request's block."""
        self.local, self.deployment = local, deployment
        self.jobs = deployment.contract(local.node, "PublicJobs")
        self.beacon = deployment.contract(local.node, "Beacon")
        for reg_id in (1, 2, 3, 4):
            local.register(reg_id, deployment)
        windows = deployment.parameters.shortest
        money = {"escrow": ETHER, "relay_fee": ETHER // 100}
        self.terms = Terms(3, 2, ETHER // 100, windows=windows, public=True, **money)
        if at:
            local.node.request("evm_setNextBlockTimestamp", [at])
        value = self.terms.deposit + self.beacon.read("fee")
        event = self._send("request", self.terms.to_abi(), (1, 2), bytes(32), b"", value=value)
        self.id, self.ticket = event.args["job"], event.args["ticket"]
        self.deadline = event.block + windows.draw
        self.rewards = self.terms.rewarded * self.terms.reward

    def mine_to(self, block):
        self.local.node.mine(block - self.local.node.block_number())

    def draw(self, **options):
        proof = seed_proof(self.local.node, self.deployment, self.ticket, **options)
        return set(self._send("draw", self.id, proof).args["members"])

    def expire(self):
        """What the requester lost of its deposit."""
        self.mine_to(self.deadline)
        node, requester = self.local.node, self.local.account.address
        before = node.balance(requester)
        receipt = self.local.sender.send(self.jobs.call("expire", self.id))
        assert node.balance(self.jobs.address) == 0
        return self.terms.deposit - (node.balance(requester) - before + receipt.fee)

    def _send(self, function, *args, value=0):
        receipt = self.local.sender.send(self.jobs.call(function, *args, value=value))
        return next(e for e in self.deployment.events(receipt) if e.contract == "PublicJobs")
