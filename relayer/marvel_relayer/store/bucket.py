"""Storage in a bucket of an S3-compatible service, through fsspec."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fsspec  # type: ignore[import-untyped]

from marvel_relayer.store.storage import StorageFailed
from privacy_marvel.errors import InputError

_AT_ONCE = 1000  # the most keys that S3 deletes in one call
# The client tries again anyway, and a thread that waits here serves nobody else.
_IMPATIENT = {"connect_timeout": 5, "read_timeout": 20, "retries": {"total_max_attempts": 1}}


class Bucket:
    """The credentials and the region are those of the usual AWS_* variables."""

    def __init__(self, url: str, endpoint: str | None) -> None:
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix}/"
        try:
            self._s3 = fsspec.filesystem(
                "s3",
                endpoint_url=endpoint,
                config_kwargs=_IMPATIENT,
                use_listings_cache=False,  # other replicas write too
                skip_instance_cache=True,
            )
        except ImportError:
            raise InputError(
                "A store in S3 needs s3fs. Install it with: pip install 'privacy-marvel[s3]'"
            ) from None
        self._s3.retries = 2

    def read(self, key: str) -> bytes | None:
        with _translated():
            try:
                return bytes(self._s3.cat_file(self._path(key)))
            except FileNotFoundError:
                return None

    def write(self, key: str, data: bytes | bytearray) -> None:
        with _translated():
            self._s3.pipe_file(self._path(key), bytes(data))

    def sizes(self, folder: str) -> dict[str, int]:
        prefix = f"{self._prefix}{folder}/"
        found = self._list("Contents", Prefix=prefix)
        return {each["Key"].removeprefix(prefix): each["Size"] for each in found}

    def folders(self) -> list[str]:
        found = self._list("CommonPrefixes", Prefix=self._prefix, Delimiter="/")
        return [each["Prefix"].removeprefix(self._prefix).rstrip("/") for each in found]

    def delete(self, keys: list[str]) -> None:
        for start in range(0, len(keys), _AT_ONCE):
            batch = [{"Key": self._prefix + key} for key in keys[start : start + _AT_ONCE]]
            answer = self._call("delete_objects", Delete={"Objects": batch, "Quiet": True})
            if answer.get("Errors"):
                raise StorageFailed("the service refuses to delete objects")

    def delete_folder(self, folder: str) -> None:
        self.delete([f"{folder}/{key}" for key in self.sizes(folder)])

    def free(self) -> None:
        return None

    def _path(self, key: str) -> str:
        return f"{self._bucket}/{self._prefix}{key}"

    def _list(self, part: str, **query: str) -> Iterator[dict[str, Any]]:
        """fsspec's own listing would take a bucket that is missing for one that is empty."""
        while True:
            page = self._call("list_objects_v2", **query)
            yield from page.get(part, ())
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _call(self, method: str, **arguments: Any) -> Any:
        with _translated():
            return self._s3.call_s3(method, Bucket=self._bucket, **arguments)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # botocore, aiohttp and s3fs each have their own
        # Only the code: the service's own words may quote the access key.
        answer = getattr(error.__cause__ or error, "response", None)
        code = answer.get("Error", {}).get("Code") if isinstance(answer, dict) else None
        is_plain = isinstance(code, str) and re.fullmatch(r"\w{1,64}", code)
        raise StorageFailed(str(code) if is_plain else type(error).__name__) from None
