"""The manual's shell blocks, word for word. Only what a page tells its reader to bring is added."""

import json
import re

import pytest
from eth_account import Account

from privacy_marvel.chain.node import Node
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.wallet import Wallet
from tests.docs.pages import blocks, run_shell
from tests.wallet.known import KEY, KEY_ADDRESS

pytestmark = pytest.mark.slow


def test_the_wallet_and_economics_pages(tmp_path):
    new, restore, show = blocks("docs/wallet.md", "sh")[0].splitlines()
    lose_the_file = "privacy-marvel wallet show --phrase --json > seen.json; rm -r .local/share"
    script = [new, lose_the_file, f"jq -r .phrase seen.json | {restore}", show]
    script.append(blocks("docs/wallet.md", "sh")[2])
    (tmp_path / "keystore.json").write_text(
        json.dumps(Account.encrypt(KEY, "practice", iterations=16))
    )
    (tmp_path / "key.txt").write_text(KEY)
    shown = run_shell(
        "\n".join([*script, *blocks("docs/economics.md", "sh")]),
        tmp_path,
        PRIVACY_MARVEL_PASSWORD="practice",
    )
    assert shown.count(json.loads((tmp_path / "seen.json").read_text())["address"]) == 3
    assert shown.count(KEY_ADDRESS) == 2
    assert (tmp_path / "seen.json").stat().st_mode & 0o077 == 0
    assert (tmp_path / "market.png").read_bytes().startswith(b"\x89PNG")


def test_the_ceremony_deployment_and_relayer_pages(held, tmp_path):
    wallet = Wallet.generate()
    wallet.save(tmp_path / "wallet.json", "practice")
    (tmp_path / "keys").symlink_to(held[0] / "keys")
    (tmp_path / "settings.toml").write_text("\n".join(blocks("docs/deployment.md", "toml")[::-1]))
    key_new, serve = (
        line.split("#")[0] for line in blocks("docs/relayer.md", "sh")[0].splitlines()
    )
    script = [
        blocks("docs/ceremony.md", "sh")[0].splitlines()[-1],  # `held` has run the others
        "rm deployment.json",
        *blocks("docs/deployment.md", "sh"),
        key_new,
        "privacy-marvel faucet --wallet keystore.json",
        blocks("docs/relayer.md", "sh")[2],
        f"{serve} > relayer.out &",
        "for _ in $(seq 300); do [ -s relayer.out ] && break; sleep 0.5; done",
    ]
    with anvil() as url, Node(url) as node:
        node.fund(wallet.address, 10**19)
        (tmp_path / "rpc-url.txt").write_text(url)
        config = re.sub(r"http://127.0.0.1:\d+", url, blocks("docs/relayer.md", "toml")[0])
        (tmp_path / "relayer.toml").write_text(config)
        shown = run_shell(
            "\n".join(script),
            tmp_path,
            RPC_URL=url,
            ONION="a" * 55 + "d.onion",
            PRIVACY_MARVEL_WALLET="wallet.json",
            PRIVACY_MARVEL_PASSWORD="practice",
            MARVEL_RELAYER_PASSWORD="practice",
            MARVEL_RELAYER_PORT="0",
        )
    assert json.loads((tmp_path / "market.json").read_text())["tasks"] == ["count-primes"]
    assert "Announced 0x" in shown
    assert (tmp_path / "relayer.out").read_text().startswith("listening on http://127.0.0.1:")


def test_the_requester_and_computer_pages(tmp_path):
    first_job, local_network, *steps = blocks("docs/requester.md", "sh")
    (tmp_path / "job.toml").write_text(blocks("docs/requester.md", "toml")[0])
    joining, by_hand = blocks("docs/computer.md", "sh")
    new_wallet, *serving = (line.split("#")[0] for line in joining.splitlines())
    script = [
        local_network,
        first_job,
        *steps,
        'net=$(dirname "$(grep ^wallet devnet.toml | cut -d\\" -f2)")',
        "export PRIVACY_MARVEL_WALLET=$net/computers.json",
        "export PRIVACY_MARVEL_PASSWORD_FILE=$net/password",
        by_hand,
        f"FRIEND={KEY_ADDRESS}",
        blocks("docs/wallet.md", "sh")[1],
        "export PRIVACY_MARVEL_WALLET=new.json",
        new_wallet,
        "privacy-marvel faucet",
        *serving[:-1],
        f"{serving[-1]} 2> run.log &",
        "for _ in $(seq 300); do grep -q Serving run.log && break; sleep 0.5; done",
    ]
    shown = run_shell("\n".join(script), tmp_path)
    assert "78498" in shown
    assert re.search(r"^store price .*^result +669$", shown, re.MULTILINE | re.DOTALL)
    assert (tmp_path / "result.csv").read_text().split() == ["77031", "350"]
    assert "crypto" in json.loads((tmp_path / "payout.json").read_text())
    assert len(re.findall(r"^transaction +0x", shown, re.MULTILINE)) == 3
    assert "Serving" in (tmp_path / "run.log").read_text()
