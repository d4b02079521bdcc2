"""Train a classifier of handwritten digits on 15 anonymous computers, 3 of which poison it.

Everything is real and local: a chain, the contracts, a relayer and the proofs. A cohort of 10 is
drawn, and each round pays the 5 whose updates agree most with the others. With --no-cohort, each
round draws anew and Krum pays, so that reputation squeezes the poisoners out, but updates can be
traced. For comparison, plain averaging runs off chain on the same committees.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from privacy_marvel import Computer, Job, MarvelError, Network, Requester, devnet, private_data
from privacy_marvel.demo.actors import contest_regardless
from privacy_marvel.demo.report import transactions_since
from privacy_marvel.federated import Trainer, Training

COMPUTERS, POISONERS, COMMITTEE, REWARDED = 15, 3, 10, 5
POISON = -5
CONFIG = {"steps": 50, "rate": 8.0}
ALLOW = {"steps": (1, 200), "rate": (0.0, 10.0)}

Model = list[np.ndarray]  # weights and biases: 64 x 10 + 10 parameters
Data = tuple[np.ndarray, np.ndarray]  # images and labels


@dataclass(frozen=True)
class Row:
    round: int
    accuracy: float
    plain_accuracy: float
    gas: int
    poisoners_seated: int
    poisoners_paid: int
    poisoner_probability: float  # of the next draw's first seat
    contest_gas: int | None


def load_shards(seed: int) -> tuple[list[Data], Data]:
    """One shard for each computer, and a fifth of the images for testing."""
    from sklearn.datasets import load_digits
    from sklearn.model_selection import train_test_split

    pixels, labels = load_digits(return_X_y=True)
    images = pixels / 16 - 0.3
    x, test_x, y, test_y = train_test_split(
        images, labels, test_size=0.2, stratify=labels, random_state=seed
    )
    # Dealt like cards, so that every shard has its share of every digit.
    deck = np.argsort(y, kind="stable")
    hands = [deck[first::COMPUTERS] for first in range(COMPUTERS)]
    return [(x[hand], y[hand]) for hand in hands], (test_x, test_y)


def blank_model() -> Model:
    return [np.zeros((64, 10), np.float32), np.zeros(10, np.float32)]


def fit(shard: Data, model: Model, config: dict) -> Model:
    """Gradient descent on the cross-entropy of one shard."""
    (images, labels), (weights, biases) = shard, model
    for _ in range(config["steps"]):
        scores = images @ weights + biases
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        error = odds / odds.sum(axis=1, keepdims=True) - np.eye(10)[labels]
        weights = weights - config["rate"] * images.T @ error / len(labels)
        biases = biases - config["rate"] * error.mean(axis=0)
    return [weights, biases]


def poison(shard: Data, model: Model, config: dict) -> Model:
    trained = fit(shard, model, config)
    return [old + POISON * (new - old) for old, new in zip(model, trained, strict=True)]


def accuracy(model: Model, test: Data) -> float:
    (weights, biases), (images, labels) = model, test
    return float(np.mean((images @ weights + biases).argmax(axis=1) == labels))


def selection_probability(network: Network, addresses: Iterable[str]) -> float:
    """These computers' share of the weight in the registry contract."""
    registry = network.deployment.contract(network.node, "Registry")
    weight = sum(registry.read("weightOf", address) for address in addresses)
    return weight / registry.read("totalWeight")


def together(step: Callable[[Computer, Job], object], seated: list[Computer], job: Job) -> None:
    """On machines of their own, computers call `run()`. Here they keep in step for the table."""
    with ThreadPoolExecutor(len(seated)) as pool:
        list(pool.map(lambda computer: step(computer, job), seated))


def train(seed: int, rounds: int, contested: int | None, cohort: bool) -> Iterator[Row]:
    shards, test = load_shards(seed)
    model = plain = blank_model()
    # The relayer sends a batch once it is full, and a slow machine should not split one.
    with devnet(batch_wait=30) as network, ThreadPoolExecutor(1) as executor:
        wallets, fits, computers = {}, {}, {}
        for index, shard in enumerate(shards):
            wallet = network.wallet()
            address, wallets[wallet.address] = wallet.address, wallet
            fits[address] = partial(poison if index < POISONERS else fit, shard)
            trainer = Trainer(fits[address], model, allow=ALLOW)
            tasks = {"digits": private_data(trainer) if cohort else trainer}  # joins one committee
            computers[address] = Computer(network, wallet, tasks, executor=executor)
            computers[address].register()
        poisoners, buyer = list(computers)[:POISONERS], network.wallet()
        training = Training(
            network,
            buyer,
            "digits",
            model,
            checkpoint=None,
            config=CONFIG,
            cohort=cohort,
            target="agreement" if cohort else "krum",
            committee=COMMITTEE,
            rewarded=REWARDED,
        )

        start = accuracy(model, test)
        yield Row(0, start, start, 0, 0, 0, selection_probability(network, poisoners), None)
        for number in range(1, rounds + 1):
            first_block = network.node.block_number() + 1
            job, requester = training.request(), Requester(network, buyer)
            requester.draw(job)
            committee = job.committee
            seated = [computers[address] for address in committee]
            together(Computer.respond, seated, job)
            if number == contested:
                requester.reveal(job)
                contest_regardless(network, wallets[committee[0]], job)
            model = training.step().model
            if job.forfeited:
                raise MarvelError(f"The contract rated job {job.id} otherwise than Python did.")
            if not cohort:  # a cohort's rewards wait in a pool
                together(Computer.settle, seated, job)
            # Only a computer itself can tell that it has a reward in a pool.
            paid = [each.address for each in seated if each._held(job.id).is_good]

            sent = list(transactions_since(network, first_block))
            trained = [fits[address](plain, CONFIG) for address in committee]
            plain = [np.mean(layer, axis=0) for layer in zip(*trained, strict=True)]
            yield Row(
                round=number,
                accuracy=accuracy(model, test),
                plain_accuracy=accuracy(plain, test),
                gas=sum(receipt.gas_used for receipt in sent),
                poisoners_seated=sum(address in poisoners for address in committee),
                poisoners_paid=sum(address in poisoners for address in paid),
                poisoner_probability=selection_probability(network, poisoners),
                contest_gas=next((r.gas_used for r in sent if r.step == "contest"), None),
            )


def plot(rows: list[Row], path: Path, cohort: bool) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    quality, chance, cost = figure.subplots(1, 3, sharex=True)
    rounds = [row.round for row in rows]
    quality.plot(rounds, [row.accuracy for row in rows], "o-", label="Without outliers")
    quality.plot(rounds, [row.plain_accuracy for row in rows], "s--", label="Plain averaging")
    quality.set(title="Test accuracy", ylim=(-0.03, 1.03))
    if cohort:
        paid = [row.poisoners_paid / REWARDED for row in rows[1:]]
        chance.plot(rounds[1:], paid, "o-", label="Of the rewards")
        seats = rows[-1].poisoners_seated / COMMITTEE
        chance.axhline(seats, color="C1", linestyle="--", label="Of the seats")
        chance.set(title="Poisoners' share", ylim=(-0.03, 0.63))
    else:
        chance.plot(rounds, [row.poisoner_probability for row in rows], "o-", label="By reputation")
        chance.axhline(POISONERS / COMPUTERS, color="C1", linestyle="--", label="Uniform draw")
        chance.set(title="Poisoners' selection probability", ylim=(0, 0.25))
    cost.bar(rounds[1:], [row.gas / 1e6 for row in rows[1:]])
    cost.set(title="Gas, in millions")
    for axes in (quality, chance):
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    for axes in (quality, chance, cost):
        axes.set_xlabel("Round")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=120, format="png")


def describe(row: Row) -> str:
    contest = f"  contested in vain for {row.contest_gas:,} gas" if row.contest_gas else ""
    return (
        f"{row.round:5}  {row.accuracy:8.1%}  {row.plain_accuracy:15.1%}  {row.gas:9,}  "
        f"{row.poisoners_seated:16}  {row.poisoners_paid:4}  "
        f"{row.poisoner_probability:16.1%}{contest}"
    )


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=0, help="splits the data; the chain draws the committees")
    add("--rounds", type=int, default=6, help="from 1 to 100 (default: 6)")
    add("--no-cohort", action="store_true", help="draw each round anew, and pay by Krum")
    add("--contest", type=int, metavar="ROUND", help="have the contract rate this round again")
    add("--plot", type=Path, default=Path("federated_digits.png"), help="the PNG file to write")
    add("--json", action="store_true", help="print one JSON object, and the table on stderr")
    options = parser.parse_args()
    if not 0 <= options.seed < 2**32:
        parser.error("--seed must be from 0 to 2**32 - 1")
    if not 1 <= options.rounds <= 100:
        parser.error("--rounds must be from 1 to 100")
    if options.contest is not None and not 1 <= options.contest <= options.rounds:
        parser.error(f"--contest must name a round from 1 to {options.rounds}")
    if not options.plot.parent.is_dir() or options.plot.is_dir():
        parser.error("--plot must name a file in a folder that exists")
    if not (find_spec("sklearn") and find_spec("matplotlib")):
        parser.error("it needs the extra: pip install 'privacy-marvel[federated]'")
    return options


def main() -> None:
    options, rows = parse_options(), []
    show = partial(print, file=sys.stderr if options.json else sys.stdout, flush=True)
    show("round  accuracy  plain averaging        gas  poisoners seated  paid  chance of a seat")
    for row in train(options.seed, options.rounds, options.contest, not options.no_cohort):
        show(describe(row))
        rows.append(row)
    if options.json:
        report = {"accuracy": rows[-1].accuracy, "seed": options.seed}
        print(json.dumps({**report, "rounds": [asdict(row) for row in rows]}))
    plot(rows, options.plot, not options.no_cohort)
    show(f"The plot is in {options.plot}.")


if __name__ == "__main__":
    try:
        main()
    except (MarvelError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
