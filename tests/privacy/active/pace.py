"""The default times of a live chain, all shortened by one factor."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from marvel_relayer.config import Config
from privacy_marvel.chain.node import endpoint, failover, heads
from privacy_marvel.computer import departure, task_runner
from privacy_marvel.computer.daemon import context, step_runner

SCALE = 1 / 12  # a block takes a second, so its timestamp is as exact as on Ethereum
DELAY = SCALE * departure.DELAY
LEAST_TIME = SCALE * task_runner.LEAST_TIME
READY_BY = DELAY + LEAST_TIME

# Requests cost the same processor time at any scale, so nodes are asked half as often and may
# take twice as long. That only helps the observer's node.
_NODE_SCALE = 2 * SCALE
RELAYER = {
    key: scale * Config.model_fields[key].default
    for key, scale in (("quiet", SCALE), ("hold", SCALE), ("poll", _NODE_SCALE))
}
_CONSTANTS = [
    (endpoint, "_DISTRUST_SECONDS", SCALE),
    (failover, "_ALLOWANCE", _NODE_SCALE),
    (heads, "_SURVEY_GAP", _NODE_SCALE),
    (context, "_LEAST_SECONDS", SCALE),
    (step_runner, "_FIRST_PAUSE", SCALE),
    (task_runner, "LEAST_TIME", SCALE),
]


@contextmanager
def quick_constants():
    with ExitStack() as stack:
        for module, name, scale in _CONSTANTS:
            stack.enter_context(patch.object(module, name, scale * getattr(module, name)))
        yield


def quicken(network):
    """Scales what `connect` chose, so that the trials follow any change of a default."""
    network.poll *= _NODE_SCALE
    for each in network.node._endpoints:
        each._timeout *= SCALE
    for name in ("_max_delay", "_patience", "_timeout", "_poll"):
        setattr(network.relayers, name, SCALE * getattr(network.relayers, name))
