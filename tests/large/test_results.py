"""Large results, from the request to the pay, among seats and requesters that cheat."""

import json
import threading
from hashlib import sha256

import numpy as np
import pytest

from privacy_marvel import Computer, Task, private_data
from privacy_marvel.chain.sending.sender import InsufficientFunds
from privacy_marvel.computer import transfers
from privacy_marvel.computer.seat import envelope_secret
from privacy_marvel.crypto.envelopes import open_envelope
from privacy_marvel.crypto.field import words
from privacy_marvel.crypto.sealing import InvalidCiphertext
from privacy_marvel.errors import MinorityWarning, NoResult
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.large.pieces import UPLOAD_HEADER, upload_size
from privacy_marvel.protocol.large.uploads import unwrap
from privacy_marvel.protocol.responses import Sketch, open_sketch
from privacy_marvel.relay.store import StoreClient
from privacy_marvel.relay.store_wire import upload_name
from privacy_marvel.requester.store.uploads import Uploads, upload_secret
from tests.daemon.town import REWARD
from tests.large.market import LENGTH, NUMBERS, RAMP
from tests.support.relayer_process import eventually

ANY_SET = {"min_hiding_set": 1}


def honest():
    return RAMP


def failing():
    raise ValueError


def test_the_answer_comes_from_whole_results_and_the_poisoner_is_not_paid(market):
    reports, store = [], market.net.deployment.stores[0].address
    market.net.on_transfer(lambda *report: reports.append(report))
    market.serve(honest, lambda: RAMP + 2, lambda: -9 * RAMP, policy=ANY_SET)
    before = market.net.balance(store)

    with pytest.warns(UserWarning, match="set of 1"):
        job = market.draw(NUMBERS, target="median", rewarded=2)
    assert market.net.balance(store) - before == job.terms.booking.price > 0
    result = market.requester.finish(job)
    market.net.on_transfer(None)

    assert np.array_equal(result, np.median([RAMP, RAMP + 2, -9 * RAMP], axis=0))
    assert sorted(each[0] for each in market.requester.results(job)) == [-500, -498, 4500]
    eventually(lambda: set(job.paid) == set(market.addresses[:2]))
    size = 3 * upload_size(job.terms)
    assert reports[-1] == (f"Job {job.id}: downloading the results", size, size)
    assert [done for _, done, _ in reports] == sorted(done for _, done, _ in reports)
    eventually(lambda: not list(market.folder.glob("machine-*/*/*/*")))


def test_neither_the_store_nor_another_seat_can_read_a_result(market):
    stored = {}

    def keep(seen, body):
        if seen.method == "GET":
            stored[seen.route] = body
        return body

    market.proxy.after = keep
    market.serve(*[lambda: np.zeros(LENGTH, int)] * 3)
    job = market.draw(NUMBERS)
    market.requester.reveal(job)
    record, terms = market.record(job), job.terms

    # A seat that works with the store has every upload, and every response's key.
    secret = envelope_secret(market.net, market.wallets[0])
    opening = record.envelopes, market.seat(job, 0), secret, record.encryption_key
    key = open_envelope(record.ref.context, *opening)
    sketches = [
        open_sketch(record.ref.context, each.author, key, terms.sketch, each.ciphertext, 3)
        for each in record.responses
    ]
    names = {route[1] for route in stored if len(route) == 3}
    uploads = {name: b"".join(stored[str(job.id), name, i] for i in "01") for name in names}

    def readable(body_of):
        bodies = [body_of(record.ref.context + words(int(n, 16)), u) for n, u in uploads.items()]
        tries = (columns.decrypt(terms, each.key, b.copy())[0] for each in sketches for b in bodies)
        return sum((rows == 0).mean() > 0.001 for rows in tries)

    requesters = upload_secret(market.net, market.buyer, record.key_salt)
    assert readable(lambda context, upload: unwrap(terms, context, requesters, upload)) == 3
    with pytest.raises(InvalidCiphertext):
        readable(lambda context, upload: unwrap(terms, context, key, upload))
    assert readable(lambda _, upload: bytearray(upload[UPLOAD_HEADER:])) == 0
    assert all(upload.count(0) < len(upload) / 200 for upload in uploads.values())


@pytest.fixture
def withholder(monkeypatch):
    """A seat whose task gives garbage sends the sketch of the true result."""
    true_sketch = transfers.sketch_own

    def sketch_own(terms, context, secret, upload, roots, seed):
        own = true_sketch(terms, context, secret, upload, roots, seed)
        rows, _ = columns.decrypt(terms, bytes(32), columns.encrypt(terms, bytes(32), RAMP))
        return Sketch.of(columns.sums(seed, rows), terms.sketch.width, own.upload, own.key)

    monkeypatch.setattr(transfers, "sketch_own", sketch_own)


@pytest.mark.usefixtures("withholder")
@pytest.mark.parametrize("strike", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_true_sketch_of_garbage_is_paid_only_if_it_is_not_struck(market, strike):
    market.serve(honest, honest, lambda: RAMP[::-1], policy=ANY_SET)
    job, burnt = market.draw(NUMBERS, target="mean"), market.burnt()

    assert np.array_equal(market.requester.finish(job, strike=strike), RAMP)

    assert len(market.record(job).struck) == strike
    eventually(lambda: set(job.paid) == set(market.addresses[: 3 - strike]))
    assert (market.burnt() - burnt, job.forfeited) == (REWARD * strike, False)


def test_an_abstainer_moves_the_same_bytes_as_the_others(market):
    market.serve(lambda data: RAMP, lambda data: RAMP, failing, policy=ANY_SET)
    job = market.draw(Task("numbers", {"data": bytes(1_500_000)}, returns=NUMBERS.returns))

    assert np.array_equal(market.requester.finish(job), RAMP)

    assert market.statuses(job) == ["abstained", "valid", "valid"]
    sent = {}
    for each in market.proxy.pieces("POST"):
        sent.setdefault(each.route[1], []).append((each.route[2], each.size))
    assert len(sent) == len(market.record(job).uploads) == 3
    assert len(set(map(tuple, sent.values()))) == 1
    assert sorted(e.route[2] for e in market.proxy.pieces("GET", inputs=True)) == [*"000111"]


@pytest.mark.slow
def test_no_upload_leaves_before_the_tasks_stated_time(market):
    market.serve(honest, honest, honest)
    job = market.requester.request(
        Task("numbers", returns=NUMBERS.returns, time_limit=6), committee=3, rewarded=3
    )
    began = market.proxy.seen[-1].time

    assert np.array_equal(market.requester.finish(job), RAMP)

    named = [each for each in market.proxy.seen if each.method == "POST"]
    assert named
    assert min(each.time for each in named) > began + 6


@pytest.mark.slow
def test_a_seat_that_is_left_out_abstains_and_the_requester_saves_nothing(market, monkeypatch):
    every = Uploads.roots.fget
    monkeypatch.setattr(Uploads, "roots", property(lambda self: every(self)[:1]))
    market.serve(honest, honest, honest, policy=ANY_SET)
    job, burnt = market.draw(NUMBERS), market.burnt()

    with pytest.warns(MinorityWarning):
        assert np.array_equal(market.requester.finish(job), RAMP)

    assert market.statuses(job) == ["abstained", "abstained", "valid"]
    assert (market.burnt() - burnt, market.record(job).unexcused) == (2 * REWARD, [])


def test_a_computer_never_goes_to_a_store_that_is_not_its_relayer(market, caplog):
    for index in range(3):
        market.start(index, {"numbers": honest}, network=market.connect(None, market.relayer.url))
    job, burnt = market.draw(NUMBERS), market.burnt()
    eventually(lambda: caplog.text.count("is not among the relayers") == 3)
    market.mine_to(job.deadline + 1)

    with pytest.raises(NoResult, match="no upload came"):
        market.requester.finish(job)

    assert [each for each in market.proxy.seen if len(each.route) > 1] == []
    assert (market.burnt() - burnt, market.record(job).unexcused) == (3 * REWARD, [])


@pytest.mark.slow
def test_daemons_end_a_job_whose_requester_never_accepts(market):
    market.serve(honest, honest, honest)
    job, burnt = market.draw(NUMBERS), market.burnt()
    eventually(lambda: len(market.proxy.pieces("POST")) == 6)

    market.mine_to(market.record(job).reveal_deadline + 1)
    market.mine_to(eventually(lambda: market.record(job).grace_end) + 1)

    eventually(lambda: job.phase == "ended")
    assert (market.burnt() - burnt, job.slashed, job.responses) == (3 * REWARD, (), 0)


@pytest.mark.slow
@pytest.mark.parametrize(("pooled", "status"), [(False, "abstained"), (True, "valid")])
def test_private_data_answers_a_large_job_only_if_it_is_pooled(market, pooled, status):
    task = Task(f"secret-{pooled}", returns=NUMBERS.returns)
    market.serve(*[private_data(lambda: RAMP)] * 3, name=task.name)
    job = market.draw(task, pooled=pooled)

    market.requester.reveal(job)

    assert market.statuses(job) == [status] * 3


def test_bytes_come_back_whole_from_computers_that_respond_by_hand(market):
    def blob():
        return np.random.default_rng(1).bytes(200_001)

    job = market.draw(Task("blob", returns="bytes200001"))
    computers = [Computer(market.connect(), wallet, {"blob": blob}) for wallet in market.wallets]

    assert [computer.respond(job) for computer in computers] == ["responded"] * 3
    assert market.requester.finish(job) == blob()
    assert [computer.settle(job) for computer in computers] == [REWARD] * 3


@pytest.mark.slow
def test_a_store_cannot_change_the_numbers_that_no_sketch_covers(market):
    def spoil(seen, body):
        """One upload's last byte, with its piece's hash to match."""
        if seen.method == "GET" and seen.route[1:] == (name,):
            state = json.loads(body)
            state["pieces"][1] = "0x" + sha256(forged).hexdigest()
            return json.dumps(state).encode()
        return forged if seen.route[1:] == (name, "1") else body

    market.serve(honest, honest, honest, policy=ANY_SET)
    job = market.draw(NUMBERS, target="agreement", unrated=2)
    store = StoreClient(market.relayer.url)
    name = upload_name(eventually(lambda: store.uploads(job.id).complete)[0])
    piece = market.relayer.get(f"/v1/store/{job.id}/{name}/1").content
    forged, market.proxy.after = piece[:-1] + bytes([piece[-1] ^ 64]), spoil

    market.requester.reveal(job)

    assert market.statuses(job) == ["abstained", "valid", "valid"]
    assert [each[-1] for each in market.requester.results(job)] == [RAMP[-1]] * 2


@pytest.mark.slow
@pytest.mark.usefixtures("withholder")
def test_a_requester_that_cannot_pay_for_a_strike_still_reveals(market, monkeypatch, caplog):
    def strike(*_):
        raise InsufficientFunds("The wallet is nearly empty.")

    monkeypatch.setattr(Uploads, "strike", strike)
    market.serve(honest, honest, lambda: RAMP[::-1])
    job = market.draw(NUMBERS)

    assert np.array_equal(market.requester.finish(job), RAMP)
    assert (job.forfeited, "revealing without a strike" in caplog.text) == (False, True)


@pytest.mark.slow
def test_a_busy_worker_holds_up_no_sketch_and_no_local_file_matches_the_upload(market):
    release = threading.Event()
    market.callback(release.set)
    for index in range(3):
        market.start(index, {"numbers": honest, "long": lambda: release.wait(120)}, workers=1)
    job = market.draw(NUMBERS)
    store = StoreClient(market.relayer.url)
    eventually(lambda: len(store.uploads(job.id).complete) == 3)
    names = map(upload_name, store.uploads(job.id).complete)
    starts = [market.relayer.get(f"/v1/store/{job.id}/{name}/0").content[1:33] for name in names]
    kept = [path.read_bytes() for path in market.folder.glob("machine-*/*/*/*.upload")]
    assert (len(kept), [s for s in starts if any(s in each for each in kept)]) == (3, [])

    other = market.draw(Task("long"))
    market.requester.reveal(job)

    assert (market.statuses(job), other.responses) == (["valid"] * 3, 0)
    release.set()
    market.await_responses(other)


@pytest.mark.slow
def test_other_jobs_files_can_crowd_out_any_task_but_one_on_private_data(market, monkeypatch):
    monkeypatch.setattr(transfers, "_QUOTA", 1000)
    market.serve(private_data(lambda data: 1), lambda data: 2, lambda data: 3, name="crowded")
    job = market.draw(Task("crowded", {"data": bytes(200_000)}))

    market.requester.reveal(job)

    assert market.requester.results(job) == [1]
