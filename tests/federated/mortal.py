"""A requester's program that is killed right after its nth call of one of Requester's methods."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
from flwr.serverapp.strategy import FedAvgM

from privacy_marvel import Requester, Wallet
from privacy_marvel.chain.node import Node
from privacy_marvel.federated import Training
from privacy_marvel.localnet.devnet import Devnet

deployment, rpc_url, checkpoint, fatal_step = sys.argv[1:]
name, count = fatal_step.split()
step, calls = getattr(Requester, name), []


def then_die(*arguments):
    calls.append(step(*arguments))
    if len(calls) == int(count):
        os.kill(os.getpid(), signal.SIGKILL)
    return calls[-1]


setattr(Requester, name, then_die)
Training(
    Devnet(Node(rpc_url), Path(deployment), rpc_url, None),
    Wallet.from_phrase(sys.stdin.read()),
    "pull",
    [np.zeros(20_000)],
    checkpoint=checkpoint,
    strategy=FedAvgM(server_momentum=0.5),
    cohort=True,
    target="agreement",
    committee=3,
    rewarded=2,
).run(3)
