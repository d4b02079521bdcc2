"""Makes this process's tests deploy the switched contracts, on nodes whose switch it sets."""

import contextlib
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from subprocess import Popen
from typing import Any
from unittest.mock import MagicMock, patch

from privacy_marvel.artifacts import ContractArtifact, load_contract
from privacy_marvel.chain.node import Node
from privacy_marvel.localnet import anvil
from privacy_marvel.protocol.rules import VERSION
from privacy_marvel.toolchain import spawn
from tools import solidity
from tools.mutate_contracts.switches import ACTED, PASSED, without_pure

_MARK = re.compile(r"^\s*(7[12]\d{5})\b")


class Rig(contextlib.ExitStack):
    def __init__(self, sources: Mapping[str, str]) -> None:
        super().__init__()
        self._marks: list[int] = []
        self._processes: list[Popen[str]] = []
        self._nodes: list[tuple[Popen[str], Node]] = []
        read, watch, shipped = solidity._read_source, anvil._watch, ContractArtifact.from_json

        def read_switched(unit: str) -> str:
            text = sources.get(unit) or read(unit)
            return without_pure(text) if unit.startswith("tests/") else text

        self._patch(solidity, "_read_source", read_switched)
        # The IR pipeline is several times slower. The others use it only to be small and cheap.
        self._patch(solidity, "VIA_IR", {"Groth16Verifier"})
        # solc's warnings only ask for the `pure`s back.
        with contextlib.redirect_stderr(io.StringIO()), ThreadPoolExecutor(2) as pool:
            artifacts = pool.map(solidity.compile_deployable, solidity.deployable_contracts())
            built = {artifact.name: artifact for artifact in artifacts}
        # Earlier versions are deployed as released, so they are in the cache before the swap.
        load_contract.cache_clear()
        for name, version in product(built, range(1, VERSION)):
            load_contract(name, version)
        self._patch(ContractArtifact, "from_json", lambda text: built[shipped(text).name])
        self.callback(load_contract.cache_clear)

        self._patch(anvil, "spawn", self._spawn_without_size_limit)
        self._patch(anvil, "_watch", lambda output, news: watch(self._listen(output), news))
        self._patch(anvil, "Node", self._adopt)
        self._patch(anvil, "BLOCK_GAS_LIMIT", anvil.BLOCK_GAS_LIMIT)

    def set_switch(self, position: int, *, mine: bool) -> None:
        """On the nodes that run, and on those that start from now on.

        A revert to a snapshot takes the limit from its last block, so a test needs one mined.
        """
        anvil.BLOCK_GAS_LIMIT = position
        for process, node in self._nodes:
            if process.poll() is None:
                node.request("evm_setBlockGasLimit", [hex(position)])
                node.mine(int(mine))

    def checks_that_acted(self) -> set[int]:
        """Since this was last asked."""
        marks, self._marks = self._marks, []
        acted = Counter(mark - ACTED for mark in marks if mark < PASSED)
        return set(acted - Counter(mark - PASSED for mark in marks if mark >= PASSED))

    def _spawn_without_size_limit(self, argv: list[str], **options: Any) -> Popen[str]:
        self._processes.append(spawn([*argv, "--disable-code-size-limit"], **options))
        return self._processes[-1]

    def _adopt(self, url: str) -> MagicMock:
        """Stands in for the connection through which `anvil` would silence the node's console."""
        self._nodes.append((self._processes.pop(), self.enter_context(Node(url))))
        return MagicMock()

    def _listen(self, output: Iterable[str]) -> Iterator[str]:
        for line in output:
            if found := _MARK.match(line):
                self._marks.append(int(found[1]))
            else:
                yield line

    def _patch(self, owner: object, name: str, value: object) -> None:
        self.enter_context(patch.object(owner, name, value))
