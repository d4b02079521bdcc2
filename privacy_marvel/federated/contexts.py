"""A Flower app's `Context`, whose state lasts for one cohort and is seen by no other."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable, read_bytes, write_atomically
from privacy_marvel.tasks.cohort import current_cohort

if TYPE_CHECKING:
    from flwr.app import Context, RecordDict

NODE = 1

_SIZE_LIMIT = 2 << 30  # of a protocol buffer


@dataclass(frozen=True)
class Contexts:
    folder: Path | None  # by default, among the user's data
    node_config: Mapping[str, Any]
    run_config: Mapping[str, Any]

    def fresh(self, run: int = 0) -> Context:
        from flwr.app import Context, RecordDict

        return Context(run, NODE, dict(self.node_config), RecordDict(), dict(self.run_config))

    @contextmanager
    def of_this_cohort(self) -> Iterator[Context]:
        """Its state is saved unless the round fails. A job without a cohort starts afresh."""
        from flwr.common.serde import recorddict_to_proto
        from platformdirs import user_data_path

        if (cohort := current_cohort()) is None:
            yield self.fresh()
            return
        name = sha256(cohort.encode()).digest()
        path = (self.folder or user_data_path("privacy-marvel")) / "cohorts" / name.hex()
        context = self.fresh(int.from_bytes(name[:7]))
        if path.exists():
            context.state = _load(path)
        yield context
        if context.state or path.exists():
            write_atomically(path, recorddict_to_proto(context.state).SerializeToString(), 0o600)


def _load(path: Path) -> RecordDict:
    from flwr.common.serde import recorddict_from_proto
    from flwr.proto.recorddict_pb2 import RecordDict as Encoded

    data = read_bytes(path, _SIZE_LIMIT)
    try:
        return recorddict_from_proto(Encoded.FromString(data))
    except Exception:
        raise InputError(f"The state in {printable(path)} is damaged. Delete it.") from None
