"""Train a PyTorch network of a million parameters on ten anonymous computers.

Two of them poison it and one idles. The Flower app is in federated_mnist_app.py. Everything is real
and local: a chain, the contracts, a relayer with its store, the daemons and the proofs. The ten are
one cohort, and the five whose updates agree most with the others are paid each round.
"""

import argparse
import json
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"
if not all(map(find_spec, ("torch", "flwr", "mlxtend", "matplotlib"))):
    sys.exit("Error: it needs PyTorch. Run `make mnist`, or pip install 'privacy-marvel[torch]'.")

from federated_mnist_app import accuracy, app, initial_weights, train
from flwr.app import Array, Context, Message
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg

from privacy_marvel import Computer, MarvelError, Network, devnet, private_data
from privacy_marvel.demo.report import transactions_since
from privacy_marvel.federated import Trainer, Training

ROLES = ("reverses", "mislabels", "idles", *["honest"] * 7)
REVERSAL = -5
CONFIG = {"steps": 12, "rate": 0.1}
ALLOW = {"steps": (1, 100), "rate": (0.0, 1.0)}


@dataclass(frozen=True)
class Row:
    round: int
    accuracy: float
    averaged: int
    paid: list[str]  # their roles
    gas: int  # without claims from the pool, which come at any later time
    claim_gas: int  # of those that came during this round
    seconds: float


def scaling(factor: float) -> ClientApp:
    """An app that sends the honest update times `factor`."""
    cheat = ClientApp()

    @cheat.train()
    def scale(message: Message, context: Context) -> Message:
        reply = train(message, context)
        for name, array in message.content["arrays"].items():
            old, new = array.numpy(), reply.content["arrays"][name].numpy()
            reply.content["arrays"][name] = Array(old + factor * (new - old))
        return reply

    return cheat


def idle(model: dict, _config: dict) -> dict:
    return model


def trainer_for(shard: int, seed: int) -> Trainer:
    role = ROLES[shard]
    return Trainer(
        {"reverses": scaling(REVERSAL), "idles": idle}.get(role, app),
        like=initial_weights(seed),
        allow=ALLOW,
        node_config={"partition-id": shard, "mislabel": role == "mislabels"},
        run_config={"seed": seed},
    )


@contextmanager
def daemons(network: Network, seed: int, executor: Executor | None) -> Iterator[list[Computer]]:
    """In earnest, each is somebody's own machine."""
    computers, threads, stop = [], [], threading.Event()
    try:
        for shard in range(len(ROLES)):
            tasks = {"mnist": private_data(trainer_for(shard, seed))}
            computer = Computer(network, network.wallet(), tasks, executor=executor, time_limit=300)
            computer.register()
            computers.append(computer)
            threads.append(threading.Thread(target=computer.run, args=(stop,), daemon=True))
            threads[-1].start()
        yield computers
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def learn(seed: int, rounds: int, executor: Executor | None) -> Iterator[Row]:
    # The relayer sends a batch once it is full, and a slow machine should not split one.
    with devnet(batch_wait=20) as network, daemons(network, seed, executor) as computers:
        network.patience = 600  # seconds; ten seats on one machine can be silent for long
        training = Training(
            network,
            network.wallet(),
            "mnist",
            initial_weights(seed),
            checkpoint=None,  # on a chain that outlives the program, name a file
            config=CONFIG,
            cohort=True,
            target="agreement",
            strategy=FedAvg(),
            evaluate=partial(evaluate, seed),
        )
        for _ in range(rounds):
            start, first_block = time.monotonic(), network.node.block_number() + 1
            done = training.step()
            sent = list(transactions_since(network, first_block))
            # Only a computer itself can tell that it was paid.
            good = [computer._held(done.job.id).is_good for computer in computers]
            yield Row(
                round=done.number,
                accuracy=done.evaluation,
                averaged=done.averaged,
                paid=[role for role, is_good in zip(ROLES, good, strict=True) if is_good],
                gas=sum(receipt.gas_used for receipt in sent if receipt.step != "claim"),
                claim_gas=sum(receipt.gas_used for receipt in sent if receipt.step == "claim"),
                seconds=round(time.monotonic() - start, 1),
            )


def evaluate(seed: int, _round: int, weights: dict) -> float:
    return accuracy(weights, seed)


def shares_paid(rows: list[Row]) -> dict[str, float]:
    """For each role, the share of its seats that were paid."""
    paid = [role for row in rows for role in row.paid]
    return {role: paid.count(role) / (ROLES.count(role) * len(rows)) for role in ROLES}


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    quality, pay = figure.subplots(1, 2, sharey=True)
    quality.plot([row.round for row in rows], [row.accuracy for row in rows], "o-")
    quality.set(title="Test accuracy", xlabel="Round", ylim=(0, 1))
    quality.xaxis.set_major_locator(MaxNLocator(integer=True))
    quality.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    shares = shares_paid(rows)
    pay.bar_label(pay.bar(list(shares), list(shares.values())), fmt="{:.0%}")
    pay.set(title="Seats paid")
    for axes in (quality, pay):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=120, format="png")


def describe(row: Row) -> str:
    cheats = ", ".join(role for role in row.paid if role != "honest") or "none"
    return (
        f"{row.round:5}  {row.accuracy:8.1%}  {row.averaged:8}  {row.gas:9,}  "
        f"{row.seconds:7.0f}  {cheats}"
    )


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=0, help="for the shards, the first weights and the batches")
    add("--rounds", type=int, default=15, help="from 1 to 100 (default: 15)")
    add("--plot", type=Path, metavar="FILE", help="a PNG file to write")
    add("--json", action="store_true", help="print one JSON object, and the table on stderr")
    options = parser.parse_args()
    if not 0 <= options.seed < 2**32:
        parser.error("--seed must be from 0 to 2**32 - 1")
    if not 1 <= options.rounds <= 100:
        parser.error("--rounds must be from 1 to 100")
    if options.plot and (not options.plot.parent.is_dir() or options.plot.is_dir()):
        parser.error("--plot must name a file in a folder that exists")
    return options


def main() -> None:
    options, rows = parse_options(), []
    show = partial(print, file=sys.stderr if options.json else sys.stdout, flush=True)
    logging.getLogger("flwr").setLevel(logging.WARNING)
    logging.getLogger("privacy_marvel").setLevel(logging.ERROR)  # cautions about live chains
    show("round  accuracy  averaged        gas  seconds  cheats paid")
    # Without an executor, every seat would load PyTorch again in every round.
    with ThreadPoolExecutor(1) as executor:
        for row in learn(options.seed, options.rounds, executor):
            show(describe(row))
            rows.append(row)
    shares = shares_paid(rows)
    show("Seats paid: " + ", ".join(f"{role} {share:.0%}" for role, share in shares.items()))
    if options.json:
        parameters = sum(layer.numel() for layer in initial_weights(options.seed).values())
        report = {"accuracy": rows[-1].accuracy, "seed": options.seed, "parameters": parameters}
        print(json.dumps({**report, "paid": shares, "rounds": [asdict(row) for row in rows]}))
    if options.plot:
        plot(rows, options.plot)
        show(f"The plot is in {options.plot}.")


if __name__ == "__main__":
    try:
        main()
    except (MarvelError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
