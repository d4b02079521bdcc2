"""A small market to look at, and a reader of its pages."""

import html
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urljoin

import httpx

from privacy_marvel import Computer, Requester, Task
from privacy_marvel.explorer.server import serve
from tests.support.relayer_process import eventually

REWARD = "0.01 ether"
MARKUP = '"><img src=/stolen onerror=document.title=1><script>document.title=1</script>'
REVERSER = "\u202e"


class Forged(Task):
    """Any bytes, as another client could send them."""

    def __init__(self, data):
        super().__init__("forged")
        self._encoded = data


def with_header(header):
    return Forged(b"\x01" + len(header).to_bytes(4) + header)


HOSTILE = [
    Task("W" * 64, {MARKUP: f"{REVERSER}{{{{7*7}}}}\x1b[2J" + "W" * 5000}),
    with_header(b'{"name":"<script>document.title=1</script>","returns":"int","arguments":{}}'),
    with_header(b'{"name":"huge","returns":"int","arguments":{"n":%s}}' % (b"9" * 6000)),
    Forged(b"\xff" * 40),
]


class Market:
    """The computer with index n guesses `GUESSES[n]`, so that every distance is known."""

    GUESSES = (100, 101, 103, 110, 5000, 70)

    def __init__(self, network, count, executor):
        self.network, self.buyer = network, network.wallet()
        self.requester = Requester(network, self.buyer)
        self.computers = [
            Computer(network, network.wallet(), _tasks(guess), executor=executor)
            for guess in self.GUESSES[:count]
        ]
        for computer in self.computers:
            computer.register()

    def request(self, task=None, **offer):
        offer = {"committee": len(self.computers), "reward": REWARD, "target": "median"} | offer
        with warnings.catch_warnings(action="ignore"):
            return self.requester.request(task or Task("guess"), **offer)

    def drawn(self, task=None, **offer):
        self.requester.draw(job := self.request(task, **offer))
        return job

    def each(self, step, computers=None):
        with ThreadPoolExecutor(len(self.computers)) as threads:
            list(threads.map(step, computers or self.computers))

    def finished(self, task=None, **offer):
        job = self.drawn(task, **offer)
        self.each(lambda computer: computer.respond(job))
        self.requester.reveal(job)
        if not job.terms.public:
            self.requester.close(job)
            self.each(lambda computer: computer.settle(job))
        return job


def _tasks(guess):
    vectors = {5000: [0, 0, 0], 70: [-90, -50, -20]}
    return {"guess": lambda: guess, "train": lambda: vectors.get(guess, [guess, 50, guess % 7])}


@contextmanager
def market_on(network, count):
    with ThreadPoolExecutor(count) as executor:
        yield Market(network, count, executor)


class Site(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=url, trust_env=False, verify=False)
        self.url = url

    def read(self, path, part=None):
        """The words of a page, or of the part with that id."""
        answer = self.get(path)
        assert answer.status_code == 200, answer.text
        page = answer.text
        if part:
            page = re.search(rf'<(\w+) [^>]*id="{part}".*?</\1>', page, re.DOTALL)[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())

    def shows(self, path, words, part=None):
        """Waits until it does."""
        eventually(lambda: self.get(path).is_success and words in self.read(path, part), 30)


@contextmanager
def site_of(network, **options):
    with serve(network, **options) as url, Site(url) as site:
        yield site


def crawl(site):
    """Every page that links lead to, by its path."""
    pages, waiting = {}, ["/"]
    while waiting:
        if (path := waiting.pop()) not in pages:
            answer = site.get(path)
            assert answer.status_code == 200, path
            pages[path] = answer.text
            links = re.findall(r'<a [^>]*href="([^"#]+)"', answer.text)
            waiting += [urljoin(path, link) for link in links]
    return pages
