"""A town whose store stands behind a proxy, which sees every request and can spoil or hold one."""

import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import monotonic

import httpx
import numpy as np

from privacy_marvel import Requester, Task, Wallet, devnet
from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.localnet.devnet import Devnet
from tests.daemon.town import Town, _registered
from tests.support.relayer_process import RelayerProcess, save_keystore

LENGTH = 300_000  # two pieces
RAMP = np.arange(LENGTH) % 1000 - 500
NUMBERS = Task("numbers", returns=f"int32[{LENGTH}]")
BURN = "0x" + "dead".rjust(40, "0")


@dataclass(frozen=True)
class Seen:
    method: str
    route: tuple  # what follows /v1/store/
    size: int
    time: float

    @property
    def is_piece(self):
        return len(self.route) == 3


class StoreProxy(ThreadingHTTPServer):
    """`before(seen)` may wait, or give a (status, body). `after(seen, body)` gives the body."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.url = target, f"http://127.0.0.1:{self.server_port}"
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.seen, self.before, self.after = [], lambda _: None, lambda _, body: body

    def pieces(self, method, inputs=False):
        kind = [each for each in self.seen if each.is_piece and each.method == method]
        return [each for each in kind if (each.route[1] == "inputs") == inputs]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def forward(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        seen = Seen(self.command, tuple(self.path.split("/")[3:]), len(body), monotonic())
        is_store = self.path.startswith("/v1/store")
        if is_store:
            proxy.seen.append(seen)
        with suppress(httpx.HTTPError, OSError):  # either side may have been killed
            if not (reply := is_store and proxy.before(seen)):
                with httpx.HTTPTransport(verify=False) as transport:
                    request = httpx.Request(self.command, proxy.target() + self.path, content=body)
                    answer = transport.handle_request(request)
                    content = answer.read()
                reply = answer.status_code, proxy.after(seen, content) if is_store else content
            self.send_response(reply[0])
            self.send_header("Content-Length", str(len(reply[1])))
            self.end_headers()
            self.wfile.write(reply[1])

    do_GET = do_POST = forward  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def open_market(folder, **settings):
    """Gives what a Market is made of."""
    with ExitStack() as stack:
        bare = stack.enter_context(devnet(relayer=False))
        bare.fund((carrier := Wallet.generate()).address)
        save_keystore(carrier, folder / "relayer.json")
        settings |= {"keystore": "relayer.json", "deployment": bare.deployment_path, "quiet": 0.3}
        relayer = RelayerProcess(folder, rpc_urls=[bare.rpc_url], store="store", **settings)
        stack.enter_context(relayer)
        proxy = stack.enter_context(StoreProxy(lambda: relayer.url))
        store, path = Service(address=carrier.address, urls=[proxy.url]), folder / "deployment.json"
        replace(bare.deployment, stores=(store,)).save(path)
        net = Devnet(bare.node, path, bare.rpc_url, proxy.url)
        yield net, _registered(net), proxy, relayer


class Market(Town):
    def __init__(self, net, wallets, proxy, relayer, folder):
        super().__init__(net, wallets)
        self.proxy, self.relayer, self.folder = proxy, relayer, folder
        self._machines = 0
        proxy.reset()

    def connect(self, rpc_url=None, relayers=None, **options):
        """Each connection is another machine's, with an empty folder."""
        self._machines += 1
        files = self.folder / f"machine-{self._machines}"
        return super().connect(rpc_url, relayers, **{"files": files} | options)

    def serve(self, *functions, name="numbers", **options):
        return [self.start(i, {name: each}, **options) for i, each in enumerate(functions)]

    def restored_requester(self):
        """With the phrase alone. It mines as the devnet does."""
        self._machines += 1
        (home := self.folder / f"machine-{self._machines}").mkdir()
        self.net.deployment.save(path := home / "deployment.json")
        net = Devnet(self.net.node, path, self.net.rpc_url, None)
        return Requester(net, Wallet.from_phrase(self.buyer.phrase))

    def burnt(self):
        return self.net.balance(BURN)

    def end_jobs(self):
        for job in self.requester.jobs():
            if self.record(job).is_preparing:
                self.requester.expire(job)
        super().end_jobs()
