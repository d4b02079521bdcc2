"""Leaves a network of release 082abdd in mid-flight, and packs it. It runs on that release only."""

import gzip
import json
import sqlite3
import sys
import tarfile
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from privacy_marvel import Computer, Requester, Task, Wallet, connect, devnet
from tests.support.relayer_process import PASSWORD, RelayerProcess, eventually

WINDOWS = {"draw": 200, "respond": 600, "reveal": 600, "contest": 40, "claim": 2000}
COMPUTERS = ("a", "b", "c")


def play(net, folder):
    (folder / "deployment.json").write_bytes(net.deployment_path.read_bytes())
    for name in ("requester", "relayer", *COMPUTERS):
        net.wallet().save(folder / f"{name}.json", PASSWORD)
    files = {"keystore": "relayer.json", "deployment": "deployment.json"}
    files |= {"cache": "relayer-events.sqlite", "rpc_urls": [net.rpc_url]}
    requester = Requester(net, Wallet.load(folder / "requester.json", PASSWORD))

    def computers(relayer):
        cache = folder / "events.sqlite"
        network = connect(folder / "deployment.json", net.rpc_url, relayer.url, cache=cache)
        wallets = (Wallet.load(folder / f"{name}.json", PASSWORD) for name in COMPUTERS)
        return [Computer(network, wallet) for wallet in wallets]

    def request(below, **offer):
        terms = {"committee": 3, "rewarded": 3, "reward": "0.01 ether", "windows": WINDOWS}
        return requester.request(Task("count-primes", {"below": below}), **terms | offer)

    def answered(below, seats, **offer):
        requester.draw(job := request(below, **offer))
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda computer: computer.respond(job), seats))
        return job

    with RelayerProcess(folder, quiet=1, **files) as relayer:
        seats = computers(relayer)
        for computer in seats:
            computer.register()
        requester.finish(closed := answered(10, seats))
        seats[0].claim(closed)
        requester.finish(answered(20, seats, pooled=True))
        requester.reveal(answered(30, seats))
        answered(40, seats)
        half_answered = answered(50, seats[:1])
        answered(60, seats[:1], public=True)
        request(70)
        net.mine(3)
        stop(relayer)

    with RelayerProcess(folder, **files) as relayer:  # one that waits for a full batch
        seat = computers(relayer)[1]
        threading.Thread(target=seat.respond, args=(half_answered,), daemon=True).start()
        eventually(lambda: relayer.get("/v1/status").json()["queue"] == 1)
        stop(relayer)
    dump = bytes.fromhex(net.node.request("anvil_dumpState")[2:])
    state = json.loads(gzip.decompress(dump))
    for transaction in state["transactions"]:
        transaction["info"]["traces"] = []  # most of the size, and no client reads them
    (folder / "chain.json").write_text(json.dumps(state))


def stop(relayer):
    relayer.process.terminate()
    relayer.process.wait()


def pack(folder, out):
    for database in folder.glob("*.sqlite"):
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    with tarfile.open(out, "w:xz") as archive:
        for path in sorted([*folder.glob("*.json"), *folder.glob("*.sqlite")]):
            entry = tarfile.TarInfo(path.name)
            entry.size, entry.mode = path.stat().st_size, 0o600
            with path.open("rb") as file:
                archive.addfile(entry, file)


if __name__ == "__main__":
    with devnet(relayer=False) as net, tempfile.TemporaryDirectory() as folder:
        play(net, Path(folder))
        pack(Path(folder), sys.argv[1])
