"""Rule 43: it takes bytes only for a job that names it, within its sizes, one upload a seat."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from marvel_relayer.intake import polls
from marvel_relayer.store import files
from privacy_marvel.crypto import MerkleTree, Note
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.protocol.large.pieces import PIECE
from privacy_marvel.relay import RelayerClient
from privacy_marvel.relay.store_wire import MAX_JSON, upload_name
from tests.relayer.store.harness import INPUT, NUMBERS, File, refused, verdict
from tests.support.relayer_process import eventually


def test_a_job_moves_its_inputs_and_uploads_and_each_only_in_its_step(market, start):
    inputs = market.inputs(numbers=NUMBERS)
    store, job = start(), inputs.job
    inputs.put(store.client)
    assert verdict(store.ask(f"/v1/store/{job}")) == (429, "not_yet")
    market.draw(job)
    store.look()
    upload = market.upload(job=job)
    inputs.put(store.client)
    assert refused(upload.put, store.client).retry_after

    market.share(job)
    market.mine_to(market.job(job).deadline + 1)  # only the accept ends the uploads
    store.look()
    assert inputs.get(store.client) == INPUT
    assert verdict(store.announce(inputs)) == verdict(store.send(inputs, 0)) == (410, "step_over")
    upload.put(store.client)

    market.accept(job)
    store.look()
    assert store.client.uploads(job).complete == [int(upload.name, 16)]
    assert (upload.get(store.client), inputs.get(store.client)) == (upload.data, INPUT)
    late = refused(market.upload(1, job=job).put, store.client)
    assert (late.code, late.retry_after) == ("step_over", None)
    assert verdict(store.send(upload, 0)) == (410, "step_over")


def test_a_store_takes_bytes_only_for_a_job_that_names_and_pays_it(market, start):
    elsewhere, cheap = market.inputs(store=market.requester.address), market.inputs(short=1)
    paid, store = market.inputs(), start()
    for file, expected in [
        (elsewhere, (422, "wrong_store")),
        (cheap, (422, "underpaid")),
        (replace(paid, job=market.small), (422, "wrong_store")),
        (replace(paid, job=market.large), (422, "not_booked")),
        (replace(market.upload(), job=paid.job), (422, "not_booked")),
        (replace(paid, job=paid.job + 1), (429, "not_yet")),
    ]:
        assert verdict(store.announce(file)) == verdict(store.send(file, 0)) == expected
    assert verdict(store.announce(replace(paid, data=INPUT[::-1]))) == (422, "wrong_hash")
    assert verdict(store.announce(replace(paid, data=INPUT[:PIECE]))) == (422, "wrong_size")
    assert verdict(store.send(paid, 0)) == verdict(store.ask(paid.route)) == (404, "not_found")
    assert store.files() == []
    assert store.metric('refusals_total{code="underpaid"}') == 2


def test_an_upload_needs_a_seats_proof_for_these_bytes_in_the_uploads_scope(market, store):
    job, honest, other = market.job(market.large), market.upload(), market.upload(1)
    scope, stranger = job.ref.upload_scope(job.root), Note.generate()
    own_tree = MerkleTree([stranger.commitment(), *(seat.reg_id for seat in job.seats[1:])])
    note, wrong_scope = market._notes[job.seats[0].reg_id], job.respond_scope

    def forged(note, tree, scope):
        proof = market.prove(job, honest.data, note, tree, scope)
        return replace(honest, name=upload_name(note.nullifier(scope)), proof=proof)

    for file in [
        forged(stranger, own_tree, scope),
        forged(note, job.committee_tree(), wrong_scope),
        replace(honest, data=other.data),
        replace(honest, name=other.name),
        replace(honest, proof=None),
        replace(honest, proof=(2**256 - 1,) * 8),
    ]:
        assert verdict(store.announce(file)) == (422, "invalid_proof")
    alias = replace(honest, name=upload_name(int(honest.name, 16) + FIELD_ORDER))
    assert verdict(store.announce(alias)) == (422, "not_in_field")
    assert store.files() == []
    assert store.announce(honest).json()["missing"] == [0, 1]


def test_a_piece_must_have_its_hash_and_its_exact_size(market, store):
    file = market.upload()
    store.announce(file)
    first, last = file.piece(0), file.piece(1)
    for index, piece, expected in [
        (0, first[::-1], (422, "wrong_hash")),
        (0, first[:-1], (422, "wrong_size")),
        (1, last + b"x", (422, "wrong_size")),
        (1, b"", (422, "wrong_size")),
        (2, last, (404, "not_found")),
    ]:
        assert verdict(store.send(file, index, piece)) == expected
    assert verdict(store.ask(f"{file.route}/0")) == (404, "not_found")
    assert store.client.uploads(file.job).pieces == 0


def test_a_seat_cannot_announce_more_bytes_than_the_job_allows(market, store):
    job, honest = market.job(market.large), market.upload()
    seat = market._notes[job.seats[0].reg_id], job.committee_tree(), job.ref.upload_scope(job.root)
    longer, padded = (
        replace(honest, data=data, proof=market.prove(job, data, *seat))
        for data in (bytes(3 * PIECE), bytes(2 * PIECE))
    )
    assert verdict(store.announce(longer)) == (422, "wrong_size")
    assert refused(padded.put, store.client).code == "wrong_size"
    assert store.client.uploads(job.id).complete == []


def test_a_complete_upload_is_never_replaced(market, store):
    first = market.upload()
    first.put(store.client)
    assert verdict(store.announce(market.upload(version=1))) == (409, "upload_taken")
    assert store.announce(first).json()["missing"] == []
    assert first.get(store.client) == first.data


def test_an_incomplete_upload_is_replaced_three_times_and_never_by_a_replay(market, store):
    *allowed, last, extra = (market.upload(version=version) for version in range(5))
    for file in [*allowed, last]:
        assert store.announce(file).json()["missing"] == [0, 1]
        assert store.send(file, 0).status_code == 204
        if file is allowed[1]:
            assert verdict(store.announce(allowed[0])) == (409, "upload_taken")
    assert verdict(store.announce(extra)) == (409, "upload_taken")
    assert verdict(store.send(allowed[0], 1)) == (422, "wrong_hash")
    assert sum(path.stat().st_size >= PIECE for path in store.files()) == 1
    last.put(store.client)
    assert last.get(store.client) == last.data


def test_an_upload_that_another_replica_completes_meanwhile_is_not_replaced(
    market, start, monkeypatch
):
    one, other, first = start(), start(), market.upload()
    one.announce(first)
    one.send(first, 0)
    storage = other.relayer.store._storage
    write = storage.write

    def overtaken(key, data):
        if key.endswith(".hashes"):
            assert one.send(first, 1).status_code == 204
        write(key, data)

    monkeypatch.setattr(storage, "write", overtaken)
    assert verdict(other.announce(market.upload(version=1))) == (409, "upload_taken")
    assert first.get(other.client) == first.data


def test_a_request_for_a_block_not_yet_read_waits_for_the_next_poll(market, store, monkeypatch):
    monkeypatch.setattr(polls, "_LONGEST_WAIT", 60)
    inputs = market.inputs()
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(inputs.put, store.client)
        eventually(lambda: store.relayer.store._polls._waiting)
        store.look()
        sent.result()
    assert inputs.get(store.client) == INPUT


def test_nothing_that_a_client_sends_chooses_a_path(market, store):
    file = market.upload()
    routes = [f"{file.job}/{name}" for name in ("%2e%2e", "inputs%0A", "inputs%00", "since", "0x1")]
    routes += [f"{file.job}/0x{file.name[2:].upper()}", f"{file.job}/..%2f..%2finputs"]
    routes += [f"{job}/inputs" for job in (0, -1, 2**53, 10**30, "x")]
    routes += [f"{file.job}/{file.name}/{index}" for index in (-1, 257, "hashes", "%2e%2e")]
    for route in routes:
        for body in (None, file.announcement):
            answer = store.ask(f"/v1/store/{route}", body)
            assert verdict(answer) in [(400, "malformed"), (404, "not_found")], route
    assert "'inputs'" in store.ask(f"/v1/store/{file.job}/other").json()["message"]
    for body in (b"", b"\xff", b"[" * 9999, b'{"pieces": []}', b'{"pieces": [1, 2]}'):
        assert verdict(store.ask(file.route, body)) == (400, "malformed")
    assert verdict(store.ask(file.route, b" " * (MAX_JSON + 1))) == (413, "too_large")
    assert store.files() == []


def test_a_relayer_without_a_store_says_so(start):
    store, file = start(store=None), File(1, "inputs", b"x")
    answers = [store.announce(file), store.send(file, 0)]
    answers += map(store.ask, ["/v1/store", "/v1/store/1", file.route, f"{file.route}/0"])
    assert {verdict(answer) for answer in answers} == {(404, "no_store")}
    assert refused(store.client.status).retry_after is None


def test_a_flood_of_forged_uploads_makes_way_for_a_response(market, start):
    store, forged = start(verify_backlog=4), replace(market.upload(), proof=(1,) * 8)
    response, checker = market.response(market.small, 0), store.relayer.checker
    go_on = threading.Event()
    checker._thread.submit(go_on.wait, 60)
    with ThreadPoolExecutor(16) as pool:
        flood = [pool.submit(store.announce, forged)]
        eventually(lambda: checker._worker and not checker._backlog)
        flood += [pool.submit(store.announce, forged) for _ in range(10)]
        eventually(lambda: sum(each.done() for each in flood) == 6)
        carried = pool.submit(RelayerClient(store.url).submit, response)
        eventually(lambda: sum(each.done() for each in flood) == 7)
        go_on.set()
        carried.result()
    verdicts = sorted(verdict(each.result()) for each in flood)
    assert verdicts == [(422, "invalid_proof")] * 4 + [(429, "busy")] * 7


def test_storage_that_hangs_holds_up_no_response(market, store, monkeypatch):
    response, go_on = market.response(market.small, 0), threading.Event()
    monkeypatch.setattr("marvel_relayer.store.desk.MOST_CALLS", 8)
    monkeypatch.setattr(store.relayer.store._storage, "free", lambda: go_on.wait(60))
    with ThreadPoolExecutor(8) as pool:
        stuck = [pool.submit(store.ask, "/v1/store") for _ in range(8)]
        eventually(lambda: store.relayer.store._calls == 8)
        assert verdict(store.ask("/v1/store")) == (429, "busy")
        RelayerClient(store.url).submit(response)
        assert not any(each.done() for each in stuck)
        go_on.set()
    assert {each.result().status_code for each in stuck} == {200}


def test_those_who_poll_a_job_share_one_listing(market, start, monkeypatch):
    store, replica, file = start(), start(), market.upload()
    listed, uploads = [], files.Files.uploads
    monkeypatch.setattr(files.Files, "uploads", lambda *a: listed.append(1) or uploads(*a))
    began = time.monotonic()
    assert [store.client.uploads(file.job).pieces for _ in range(20)] == [0] * 20
    assert len(listed) <= 1 + time.monotonic() - began
    store.announce(file)
    store.send(file, 0)
    assert store.client.uploads(file.job).pieces == 1
    replica.send(file, 1)
    eventually(lambda: store.client.uploads(file.job).complete, patience=10)
