"""How long the explorer's pages take on a deployment with a long history, and what it costs.

The history is that of `restart`: copies of one real pooled job. So one task, one requester and
nine of the ten computers have every job in their lists. A real cohort comes after them.
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import httpx
import psutil

from benchmarks.report import Report, Target, table
from benchmarks.restart import TASK, copy_it, play_one_job
from privacy_marvel import Requester, connect
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.node import Node
from privacy_marvel.explorer.views.context import PAGE_SIZE
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.requester.inputs import write_key

TARGET_MILLISECONDS = 300
RUNS = 9


@dataclass(frozen=True)
class History:
    folder: Path
    rpc_url: str
    pages: dict[str, str]  # the path of each kind of page


def report(jobs: int = 100_000) -> Report:
    with long_history(jobs) as history:
        return measure(history, jobs)


def measure(history: History, jobs: int) -> Report:
    costs = {}
    with _explorer(history) as (site, process, seconds):
        costs["the first start, until it serves"] = f"{seconds:.1f} s"
        busy = _times(site, history.pages, is_indexed=False)
        while "Still reading" in site.get("/pools").text:
            time.sleep(1)
        taken, used = time.time() - process.create_time(), sum(process.cpu_times()[:2])
        costs["until every job is indexed"] = f"{taken:.0f} s, with {used:.0f} s of CPU"
        costs["its memory, at the peak"] = _peak(process)
    with _explorer(history) as (site, process, seconds):
        costs["a later start, until it serves"] = f"{seconds:.1f} s"
        idle = _times(site, history.pages, is_indexed=True)
        costs["its memory, at the peak of that run"] = _peak(process)
    costs["the index on disk"] = (
        f"{(history.folder / 'cache.explorer').stat().st_size / 1e6:.0f} MB"
    )

    rows = [
        (
            name,
            round(median(times)),
            round(max(times)),
            round(max(busy[name])) if name in busy else None,
        )
        for name, times in idle.items()
    ]
    header = ("page", "median", "slowest", "slowest while indexing")
    worst = max(max(times) for times in idle.values())
    target = f"every page within {TARGET_MILLISECONDS} ms, after {jobs:,} jobs"
    return Report(
        [
            table(f"Milliseconds for each page, over {RUNS} requests.", header, rows),
            table("Starting the explorer.", ("", "measured"), list(costs.items())),
        ],
        [Target(target, f"{worst:.0f} ms", worst < TARGET_MILLISECONDS)],
    )


@contextmanager
def long_history(jobs: int) -> Iterator[History]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url, path, cache = (
            stack.enter_context(anvil()),
            folder / "deployment.json",
            folder / "cache",
        )
        winner, _, buyer, _ = play_one_job(url, path)
        node = stack.enter_context(Node(url))
        copy_it(node, Deployment.load(path), cache, jobs, winner.address)
        with connect(path, url, cache=cache) as network:
            requester = Requester(network, buyer)
            write_key(folder / "job.key", requester.key(1))
            cohort = requester.request(TASK, rounds=3, pooled=True, reward="0.01 ether")
            node.mine(2)
            requester.draw(cohort)
            computer = next(each for each in cohort.committee if each != winner.address)
        last = f"?page={jobs // PAGE_SIZE * 9 // 10}"
        pages = {
            "the market": "/",
            "jobs": "/jobs",
            "jobs, far back": f"/jobs{last}",
            "a job, with its plot": "/jobs/1",
            "a job": f"/jobs/{jobs // 2}",
            "a cohort": f"/cohorts/{cohort.id}",
            "tasks": "/tasks",
            "a task": f"/tasks/{TASK.name}",
            "a task, far back": f"/tasks/{TASK.name}{last}",
            "computers": "/computers",
            "a computer": f"/computers/{computer}",
            "a computer, far back": f"/computers/{computer}{last}",
            "a requester, far back": f"/requesters/{buyer.address}{last}",
            "relayers": "/relayers",
            "pools": "/pools",
        }
        yield History(folder, url, pages)


@contextmanager
def _explorer(history: History) -> Iterator[tuple[httpx.Client, psutil.Process, float]]:
    """Also gives the seconds until it printed its URL."""
    argv = [sys.executable, "-m", "privacy_marvel", "explore", "--port", "0", "--json"]
    argv += ["--rpc-url", history.rpc_url, "--event-cache", "cache", "--key-file", "job.key"]
    start = time.perf_counter()
    with subprocess.Popen(argv, cwd=history.folder, stdout=subprocess.PIPE) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            seconds = time.perf_counter() - start
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as site:
                yield site, psutil.Process(process.pid), seconds
        finally:
            process.send_signal(signal.SIGINT)


def _times(
    site: httpx.Client, pages: dict[str, str], *, is_indexed: bool
) -> dict[str, list[float]]:
    """The first request counts too. The far pages of a list exist only once it is indexed."""
    times: dict[str, list[float]] = {
        name: [] for name in pages if is_indexed or "?" not in pages[name]
    }
    for _ in range(RUNS):
        for name, taken in times.items():
            start = time.perf_counter()
            site.get(pages[name]).raise_for_status()
            taken.append(1000 * (time.perf_counter() - start))
    return times


def _peak(process: psutil.Process) -> str:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return f"{int(status.partition('VmHWM:')[2].split()[0]) * 1024 / 1e6:.0f} MB"
