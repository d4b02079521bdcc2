"""The site in Chromium, at a desktop's width and a phone's, on private jobs with real proofs."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from privacy_marvel import Task, devnet
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.relay.directory.announcements import announce
from tests.docs.pages import blocks, run_shell
from tests.explorer.scene import HOSTILE, MARKUP, Site, crawl, market_on, site_of

pytestmark = pytest.mark.slow

PATIENCE = 30_000  # milliseconds
OFFLINE = ("gpu", "quic", "background-networking", "component-update", "sync")
# What is wider than the window, or than the card that it is in.
OVERFLOWING = """() => [...document.querySelectorAll("body *")].filter((each) => {
    const frame = each.parentElement.closest(".card") ?? document.documentElement;
    const beyond = each.getBoundingClientRect().right - frame.getBoundingClientRect().right;
    return beyond > 1 && !each.closest("svg *, .unseen, .rows thead");
}).map((each) => each.outerHTML.slice(0, 100))"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Install Chromium: on Debian, `.ci/run system` does."
    with sync_playwright() as playwright:
        flags = [f"--disable-{each}" for each in OFFLINE]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture(scope="module")
def market():
    """Job 1 paid directly, jobs 2 and 3 are the rounds of a cohort, and the others are hostile."""
    with devnet(batch_wait=0.3) as network, market_on(network, 6) as market:
        market.finished()
        training = Task("train", returns="int32[3]")
        first = market.finished(training, target="agreement", rounds=5, pooled=True)
        market.request(training, target="agreement", round_of=first)
        for task in HOSTILE:
            market.request(task)
        stranger = Sender(network.node, network.wallet().account)
        announce(stranger, network.deployment, [f"https://{'w' * 50}.{'w' * 50}.example.org"])
        yield market


@pytest.fixture(scope="module")
def site(market):
    with site_of(market.network, wallet=market.buyer) as site:
        site.shows("/relayers", "Announced")
        yield site


@contextmanager
def window(browser, origin, width=1280, **options):
    """It fails if a page asks for anything from elsewhere, or if the browser has a complaint."""
    asked, complaints = [], []
    with browser.new_context(viewport={"width": width, "height": 800}, **options) as context:
        context.on("request", lambda request: asked.append(request.url))
        context.on("console", lambda message: complaints.append(message.text))
        context.on("weberror", lambda failure: complaints.append(failure.error))
        yield context.new_page()
    assert asked
    assert [url for url in asked if not url.startswith(f"{origin}/") or "stolen" in url] == []
    assert complaints == []


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
def test_every_page_fits_its_window_and_hostile_text_runs_nothing(browser, site, width, scheme):
    paths = {path.partition("/0x")[0] + "/" * ("/0x" in path): path for path in crawl(site)}
    paths = [*paths.values()]  # one computer stands for all
    assert {"/cohorts/2", "/jobs/7", "/tasks/-", "/relayers"} < {*paths}
    # Without the policy, so that the escaping has to hold by itself.
    with window(browser, site.url, width, color_scheme=scheme, bypass_csp=width < 400) as page:
        for path in paths:
            page.goto(site.url + path)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, path
            assert page.evaluate(OVERFLOWING) == [], path
            assert page.title().endswith("Privacy Marvel"), path
            assert (
                page.locator("main :is(script, img, a:not([href^='/'], [href^='?']))").count() == 0
            )
        page.goto(f"{site.url}/jobs/4")
        expect(page.locator("#heading")).to_contain_text(MARKUP)


def test_private_jobs_show_their_plots_cohort_pool_and_relayer(site):
    ranked = site.read("/jobs/1", "responses")
    assert "(log scale)" in ranked
    assert [
        words for words in ("1 Good", "2 Good", "32 Not", "4,898 Not") if words not in ranked
    ] == []
    assert "each author hides among 3" in site.read("/jobs/1", "observer")
    agreed = site.read("/jobs/2", "responses")
    assert (agreed.count("Good"), "All zeros" in agreed, " -0.9" in agreed) == (3, True, True)
    assert "each author hides among 6" in site.read("/jobs/2", "observer")
    assert site.read("/jobs/2", "committee").count("Hidden by a pool") == 6
    assert "Rounds 2 of 5" in site.read("/cohorts/2")
    assert "Round 2 train Taking responses 0 of 6" in site.read("/cohorts/2", "rounds")
    assert "0.01 ether 3: hides little 3 3" in site.read("/pools")
    assert "Listed, with a store 15 2 1" in site.read("/relayers")  # 12 responses and 3 claims


def test_a_jobs_page_follows_it_without_a_reload(browser, market, site):
    job = market.drawn()
    with window(browser, site.url, 360) as page:
        page.goto(site.url)
        page.get_by_role("searchbox").fill(str(job.id))
        page.keyboard.press("Enter")
        now = page.locator("[aria-current=step]")
        expect(now).to_contain_text("So far: 0 of 6", timeout=PATIENCE)
        expect(now).to_contain_text(" min)")
        page.evaluate("window.isSamePage = true")
        market.each(lambda computer: computer.respond(job))
        expect(now).to_contain_text("Verdict", timeout=PATIENCE)
        expect(page.locator("#responses .chosen")).to_have_count(3)
        market.requester.reveal(job)
        expect(now).to_contain_text("Contests", timeout=PATIENCE)
        assert page.evaluate("window.isSamePage")
    market.requester.close(job)
    due = f"Job {job.id} Claim 0.01 ether by block {job.deadline}"
    site.shows(f"/computers/{market.computers[0].address}", due, "due")


def test_the_manuals_commands_serve_the_site_and_a_keys_plot(market, tmp_path):
    market.buyer.save(tmp_path / "wallet.json", "practice")
    _demo, plain = blocks("docs/explorer.md", "sh")[0].splitlines()
    save_key, with_key, with_wallet = blocks("docs/explorer.md", "sh")[1].splitlines()
    reader = (
        "import httpx, json, sys; print(httpx.get(json.loads(input())['url'] + '/jobs/1').text)"
    )
    script = [save_key]
    for name, line in (("plain", plain), ("key", with_key), ("wallet", with_wallet)):
        script += [
            f"mkfifo {name}; {line.partition('#')[0]} --port 0 --json > {name} &",
            f'python -c "{reader}" < {name} > {name}.html; kill $!; wait $!',
        ]
    run_shell(
        "\n".join(script),
        tmp_path,
        PRIVACY_MARVEL_RPC_URL=market.network.rpc_url,
        PRIVACY_MARVEL_DEPLOYMENT=str(market.network.deployment_path),
        PRIVACY_MARVEL_EVENT_CACHE="events",
        PRIVACY_MARVEL_WALLET="wallet.json",
        PRIVACY_MARVEL_PASSWORD="practice",
    )
    pages = [(tmp_path / f"{name}.html").read_text() for name in ("plain", "key", "wallet")]
    assert ["Opened with your key" in page for page in pages] == [False, True, True]


def test_the_demo_leaves_its_job_open_until_it_is_stopped(browser):
    _, *words = blocks("docs/explorer.md", "sh")[0].partition("#")[0].split()
    argv = [sys.executable, "-m", "privacy_marvel", *words, "--scenario", "public", "--json"]
    with subprocess.Popen([*argv, "--below", "100"], stdout=subprocess.PIPE) as demo:
        try:
            report = json.loads(demo.stdout.readline())
            with Site(report["url"].removesuffix("/jobs/1")) as site:
                site.shows("/jobs/1", f"In all 13 {report['gas_used']:,} ", "money")
            page = browser.new_page()
            page.goto(report["url"])
            expect(page.locator("#responses .chosen")).to_have_count(5)
        finally:
            demo.send_signal(signal.SIGTERM)
    assert (demo.returncode, report["result"]) == (0, [25])
    expect(page.get_by_text("The explorer does not answer")).to_be_visible(timeout=PATIENCE)
