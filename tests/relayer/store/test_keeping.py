"""Quotas, deletion, and what is left on the disk."""

import logging
import os
import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from marvel_relayer.store.janitor import ORPHAN_BLOCKS
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.large.pieces import PIECE, stored_bytes
from tests.relayer.store.harness import INPUT, NUMBERS, PRICE, refused, verdict


def booked(market, number):
    return stored_bytes(market.job(number).terms)


def test_the_room_counts_what_open_jobs_have_booked_and_closed_ones_hold(market, start):
    store, file, capacity = start(store_capacity="20 MiB"), market.upload(), 20 * PIECE
    status = store.client.status()
    assert (status.address, status.price) == (market.relayer, PRICE)
    assert status.room == capacity - booked(market, market.large)
    market.inputs()
    market.inputs(short=1)
    market.inputs(store=market.requester.address)
    file.put(store.client)
    store.look()
    assert store.client.status().room == status.room - len(INPUT)

    market.accept(market.large)
    store.look()
    held = len(file.data) + 2 * 32
    assert store.metric("store_held_bytes") == held
    assert store.client.status().room == capacity - len(INPUT) - held
    assert store.metric("store_room_bytes") == capacity - len(INPUT) - held


def test_a_job_over_the_limit_is_refused_with_the_size_that_fits(market, start):
    store = start(store_job_limit="3 MiB")
    assert store.client.status().room == 3 * PIECE
    refusal = refused(market.upload().put, store.client)
    assert (refusal.code, refusal.retry_after) == ("over_quota", None)
    assert "3,145,728" in str(refusal)


def test_older_jobs_get_the_room_and_a_newer_one_waits_for_it(market, start):
    inputs = market.inputs()
    store = start(store_capacity=f"{booked(market, market.large) + len(INPUT) - 1} B")
    assert store.client.status().room == 0
    assert verdict(store.announce(inputs)) == (507, "store_full")
    market.upload().put(store.client)
    market.accept(market.large)  # two seats sent nothing
    store.look()
    inputs.put(store.client)


def test_a_new_price_or_quota_puts_out_no_job_that_has_begun(market, start):
    market.upload().put(start().client)
    dearer = start(store_price="1 ether", store_capacity="1 MiB")
    market.upload(1).put(dearer.client)
    assert len(dearer.client.uploads(market.large).complete) == 2


def test_inputs_go_with_the_requesters_last_step_and_uploads_store_keep_blocks_after_the_close(
    market, start
):
    inputs = market.inputs(numbers=NUMBERS)
    store, job = start(store_keep=30), inputs.job
    inputs.put(store.client)
    market.share(market.draw(job))
    store.look()
    (upload := market.upload(job=job)).put(store.client)
    market.accept(job)
    store.look()
    assert store.shelves() == [f"{job}-inputs", f"{job}-uploads"]

    market.mine_to(market.job(job).deadline)
    market.reveal(job, 0)
    store.look()
    assert store.shelves() == [f"{job}-uploads"]
    assert verdict(store.ask(inputs.route)) == (410, "step_over")
    market.close(job)
    market.node.mine(30)
    store.look()
    assert upload.get(store.client) == upload.data
    market.node.mine(1)
    store.look()
    assert (store.shelves(), store.metric("store_held_bytes")) == ([], 0)
    assert refused(upload.get, store.client).code == "step_over"


def test_an_expired_jobs_uploads_go_once_its_end_is_confirmed(market, start):
    store = start(confirmations=3)
    market.upload().put(store.client)
    market.forfeit(market.large, market.calls.expire)
    for _ in range(2):
        store.look()
        assert store.shelves()
        market.node.mine(1)
    store.look()
    assert store.shelves() == []


def test_a_job_that_nobody_ends_goes_after_its_horizon(market, start, monkeypatch):
    inputs, store = market.inputs(), start(store_keep=2, store_capacity="20 MiB")
    inputs.put(store.client)
    market.upload().put(store.client)
    # Mining up to the real one would take minutes.
    for number in (inputs.job, market.large):
        store.relayer.watcher.ledger.job(number).horizon = market.node.block_number()
    left = []
    for _ in range(4):
        store.look()
        left.append(len(store.shelves()))
        market.node.mine(1)
    assert left == [2, 1, 1, 0]
    assert store.client.status().room == 20 * PIECE
    assert verdict(store.announce(inputs)) == (410, "step_over")


def test_what_a_reorg_orphaned_is_never_served_and_then_deleted(market, store):
    with market.orphaned():
        lost = market.inputs()
        since = market.node.block_number()
        store.look()
        lost.put(store.client)
    heir = market.inputs(INPUT[::-1])
    store.look()
    assert heir.job == lost.job
    assert verdict(store.ask(heir.route)) == (404, "not_found")
    heir.put(store.client)
    market.mine_to(since + ORPHAN_BLOCKS)
    store.look()
    assert len(store.shelves()) == 2
    market.node.mine(1)
    store.look()
    assert len(store.shelves()) == 1
    assert heir.get(store.client) == heir.data


def test_a_replica_that_lags_deletes_nothing_of_a_job_that_it_has_not_seen(market, start):
    market.node.mine(ORPHAN_BLOCKS)
    behind, inputs = start(), market.inputs()
    inputs.put((ahead := start()).client)
    behind.relayer.store.janitor.attempt()
    assert inputs.get(ahead.client) == INPUT


def test_the_store_keeps_no_address_time_or_proof(market, start, caplog):
    caplog.set_level(logging.DEBUG, "marvel_relayer")
    store, file = start(), market.upload()
    revealing = {"X-Forwarded-For": "203.0.113.77", "User-Agent": "tell-tale"}
    answers = [store.ask(file.route, file.announcement, headers=revealing)]
    file.put(store.client)
    assert file.get(store.client) == file.data
    answers += map(store.ask, [file.route, f"/v1/store/{file.job}", "/metrics"])

    [root] = Path(store.config.store).glob("v1/*/*")
    assert {path.stat().st_atime for path in store.files()} == {0} or not hasattr(os, "O_NOATIME")
    assert {path.stat().st_mtime for path in [root, *root.rglob("*")]} == {0}
    assert {path.stat().st_mode & 0o077 for path in root.rglob("*")} == {0}
    assert sum(path.stat().st_size for path in store.files()) == len(file.data) + 2 * 32
    assert not [each for each in answers if f"{file.proof[0]:064x}" in each.text]
    assert file.name[2:] not in answers[-1].text
    assert caplog.records == []


@contextmanager
def small_disk(folder):
    """Gives a call that fills it and one that frees it. Mounting a disk takes privileges."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if os.geteuid() == 0 and not subprocess.run(mount, check=False, capture_output=True).returncode:
        try:
            yield lambda: (folder / "x").write_bytes(bytes(7 * PIECE)), (folder / "x").unlink
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)
        return
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(size=limits[0]):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))

    try:
        yield lambda: limit(PIECE // 2), limit
    finally:
        limit()


def test_a_full_disk_leaves_no_bad_piece_and_the_upload_goes_on_once_there_is_room(
    market, start, tmp_path, monkeypatch
):
    with small_disk(tmp_path / "store") as (fill, free):
        store, file = start(store_reserve="0 B"), market.upload()
        # As if another program took the room between the store's look and its write.
        monkeypatch.setattr(store.relayer.store._storage, "free", lambda: PIECE)
        store.announce(file)
        fill()
        before = store.files()
        refusal = refused(file.put, store.client)
        after = store.files()
        free()
        assert (refusal.code, bool(refusal.retry_after), after) == ("store_full", True, before)
        file.put(store.client)
        assert file.get(store.client) == file.data


def test_the_store_leaves_the_reserve_of_the_disk_alone(market, start):
    store = start(store_reserve="1000 TiB")
    assert store.client.status().room == 0
    assert verdict(store.announce(market.upload())) == (507, "store_full")


def test_a_folder_that_cannot_be_made_is_named(start, tmp_path):
    (tmp_path / "store").write_text("a file")
    with pytest.raises(InputError, match="Set 'store' to a folder"):
        start()


def test_a_folder_that_breaks_is_reported_once_and_used_again_when_it_is_back(
    market, store, tmp_path, caplog
):
    (file := market.upload()).put(store.client)
    folder = (tmp_path / "store").rename(tmp_path / "away")
    for _ in range(2):
        store.relayer.store.janitor.attempt()
    assert verdict(store.ask("/v1/store")) == (503, "storage_unavailable")
    assert verdict(store.announce(file)) == (503, "storage_unavailable")
    assert caplog.messages == ["The store cannot use its storage: no such file or directory."]
    folder.rename(tmp_path / "store")
    store.look()
    assert file.get(store.client) == file.data
