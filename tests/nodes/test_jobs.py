"""A private job from the deployment to its claims, on nodes that count as live."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet, connect
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.profiles import OSAKA, ChainProfile, profile_of
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.zk import Keys
from tests.daemon.shell import User
from tests.nodes.launch import AMSTERDAM, DevNode, geth, hardhat, op_stack
from tests.support.relayer_process import RelayerProcess, eventually, save_keystore

pytestmark = pytest.mark.slow

TIMER = {"mining": {"auto": False, "interval": 300}, "allowBlocksWithSameTimestamp": True}
HARDHAT = {"amsterdam": partial(hardhat, **AMSTERDAM, **TIMER), "op": partial(op_stack, **TIMER)}
# Only the contest window is waited out. `deploy` picks the others.
SETTINGS = "[parameters.shortest]\ncontest = 4\n"
TERMS = 'committee = 3\nrewarded = 3\nreward = "0.01 ether"\n'
FUNDS = 10 * ETHER


def test_on_geth_the_commands_deploy_and_run_a_private_job_to_its_claims(tmp_path):
    config, deployment = tmp_path / "config.toml", tmp_path / "deployment.json"
    (tmp_path / "settings.toml").write_text(SETTINGS)
    (tmp_path / "terms.toml").write_text(TERMS)
    with ExitStack() as stack:
        url = stack.enter_context(geth(block_time=1, fork="osaka"))
        node = stack.enter_context(DevNode(url))
        assert profile_of(node) == ChainProfile(OSAKA)
        users = [stack.enter_context(User(tmp_path / str(n), config=config)) for n in range(5)]
        operator, buyer, *computers = users
        wallets = [Wallet.generate() for _ in users]
        for user, wallet in zip(users, wallets, strict=True):
            save_keystore(wallet, user.wallet)
            node.fund(wallet.address, FUNDS)
        carrier = wallets[0].address

        deploying = operator.start(
            *("deploy", "--rpc-url", url, "--beacon", "blockhash", "--allow-development-keys"),
            *("--config", tmp_path / "settings.toml", "--out", deployment),
        )
        assert deploying.json()["parameters"]["shortest"]["respond"] >= 300
        assert re.search(r"s, measured;.* respond window: [\d.]+ to [\d,]+ minutes", deploying.log)

        shared = (
            f'deployment = "deployment.json"\nrpc_urls = ["{url}"]\n'
            "allow_development_keys = true\nconfirmations = 1\n"
        )
        keystore = json.dumps(str(operator.wallet))
        own = f"keystore = {keystore}\nport = 0\npoll = 0.3\n"
        (tmp_path / "relayer.toml").write_text(shared + own)
        relayer = operator.start(
            "serve", "--config", tmp_path / "relayer.toml", program="marvel-relayer"
        )
        config.write_text(shared)
        joining = [user.start("computer", "register") for user in computers]
        assert {command.json()["standing"] for command in joining} == {"active"}
        relayer_url = relayer.says("listening on ").output.split()[-1]
        config.write_text(f'{shared}relayers = ["{relayer_url}"]\nmax_delay = 0.0\n')
        before = node.balance(carrier)

        daemons = [user.start("computer", "run", "--delay", 0.5) for user in computers]
        job = buyer.run(
            *("job", "submit", "count-primes", "below=10_000"),
            *("--terms", tmp_path / "terms.toml", "--wait"),
        )

        assert job["result"] == 1229
        for daemon in daemons:
            daemon.says(f"Job {job['job']}: settled for 0.01 ether")
        for wallet in wallets[2:]:
            assert node.nonce(wallet.address) <= 2  # it registered, and may have closed the job
        eventually(lambda: relayer.log.count("3 of 3 landed") == 2, 20)
        assert node.balance(carrier) > before


@pytest.mark.parametrize("start_node", HARDHAT.values(), ids=HARDHAT)
def test_on_hardhat_a_private_job_pays_its_computers_and_its_relayer(start_node, tmp_path):
    path, keystore = tmp_path / "deployment.json", tmp_path / "keystore.json"
    carrier, buyer, *workers = wallets = [Wallet.generate() for _ in range(5)]
    save_keystore(carrier, keystore)
    with ExitStack() as stack:
        url = stack.enter_context(start_node())
        node = stack.enter_context(DevNode(url))
        for wallet in wallets:
            node.fund(wallet.address, FUNDS)
        windows = {"shortest": {"contest": 4}}
        deploy(Sender(node, buyer.account), Keys.development(), windows, "blockhash", path=path)
        live = {"allow_development_keys": True}
        relayer = stack.enter_context(
            RelayerProcess(tmp_path, keystore=keystore, deployment=path, rpc_urls=[url], **live)
        )
        network = stack.enter_context(
            connect(path, url, relayer.url, max_delay=0, confirmations=0, **live)
        )
        network.poll = 0.2
        together = stack.enter_context(ThreadPoolExecutor(3)).map
        computers = [Computer(network, w, {"square": lambda x: x * x}) for w in workers]
        list(together(Computer.register, computers))
        requester = Requester(network, buyer)

        job = requester.request(
            Task("square", {"x": 12}), committee=3, rewarded=3, reward="0.01 ether"
        )
        requester.draw(job)
        list(together(lambda computer: computer.respond(job), computers))
        result = requester.finish(job)
        paid = list(together(lambda computer: computer.settle(job), computers))

        assert (result, paid) == (144, [ETHER // 100] * 3)
        assert [node.nonce(wallet.address) for wallet in workers] == [1, 1, 1]
        assert node.balance(carrier.address) > FUNDS
