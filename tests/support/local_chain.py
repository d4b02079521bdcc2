"""An anvil, with what the tests of the chain layer keep needing from it."""

from contextlib import ExitStack, contextmanager
from functools import cached_property

from eth_account import Account

from privacy_marvel.chain.contracts import Contract, creation
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS, Devnet
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tests.support.rpc_proxy import RpcProxy
from tests.support.snapshots import revert
from tests.support.version_1 import deploy_version_1


def to_rpc(call, sender=None):
    """A call as JSON, for the methods that web3.py does not know."""
    return call.to_params(sender) | {"data": "0x" + call.data.hex(), "value": hex(call.value)}


def create(sender, artifact, *args):
    return Contract(sender.node, artifact, sender.send(creation(artifact, *args)).created)


@contextmanager
def devnet_of(version, folder):
    """A devnet without a relayer, on either version of the contracts."""
    with anvil() as url, LocalChain(url) as chain:
        path, make = folder / "deployment.json", deploy if version > 1 else deploy_version_1
        make(chain.sender, Keys.development(), LOCAL_PARAMETERS, "blockhash", path=path)
        yield Devnet(chain.node, path, url, None)


class LocalChain(ExitStack):
    def __init__(self, url):
        super().__init__()
        self.url = url
        self.node = self.enter_context(Node(url))

    @cached_property
    def account(self):
        return self.new_account()

    @cached_property
    def sender(self):
        return Sender(self.node, self.account)

    @cached_property
    def deployment(self):
        return self.deploy(beacon="blockhash")

    def deploy(self, *args, **options):
        return deploy(self.sender, Keys.development(), *args, **options)

    def new_account(self, funds=10 * ETHER):
        account = Account.create()
        self.node.fund(account.address, funds)
        return account

    def proxy(self, *rules):
        return self.enter_context(RpcProxy(self.url, *rules))

    def through(self, *rules, **options):
        """A proxy, and a node behind it that wastes no time between attempts."""
        proxy = self.proxy(*rules)
        return proxy, self.enter_context(Node(proxy.url, **{"backoff": 0.001} | options))

    def register(self, reg_id, deployment=None):
        deployment = deployment or self.deployment
        registry = deployment.contract(self.node, "Registry")
        call = registry.call("register", reg_id, (1, 2), value=deployment.parameters.stake)
        return Sender(self.node, self.new_account()).send(call)

    def stop_mining(self):
        self.node.request("evm_setAutomine", [False])

    @contextmanager
    def abandoned_fork(self):
        """The blocks that are mined inside leave the chain at the end."""
        snapshot = self.node.request("evm_snapshot")
        try:
            yield
        finally:
            revert(self.node, snapshot)
