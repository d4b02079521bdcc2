import re
from pathlib import Path

import pytest

from marvel_relayer.config import Config, load_config
from marvel_relayer.intake.refusals import STATUS_OF
from marvel_relayer.metrics import Metrics
from privacy_marvel.errors import InputError

ROOT = Path(__file__).parents[2]
LEAST = 'keystore = "key.json"\ndeployment = "d.json"\nrpc_urls = ["http://node.invalid/APIKEY"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text="", **environment):
        path = tmp_path / "relayer.toml"
        path.write_text(LEAST + text)
        return load_config(path, {f"MARVEL_RELAYER_{k}": v for k, v in environment.items()})

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    config = load()
    assert config.keystore == tmp_path / "key.json"
    assert config.database == str(tmp_path / "relayer.sqlite")


def test_the_environment_overrides_the_file(load):
    config = load("port = 1", PORT="2", KEEPER="true", RPC_URLS="a, b", MAX_LOSS="3 gwei")
    assert (config.port, config.keeper, config.rpc_urls) == (2, True, ("a", "b"))
    assert config.max_loss == 3 * 10**9


def test_urls_stay_out_of_the_repr(load):
    shown = repr(load(DATABASE="postgresql://me:hunter2@db.invalid/q", PASSWORD="hunter2"))
    assert not re.search("hunter2|APIKEY", shown)


@pytest.mark.parametrize(
    ("text", "environment", "cause"),
    [
        ("confirmation = 2", {}, "Did you mean 'confirmations'"),
        ("", {"PROT": "1"}, "unknown key 'MARVEL_RELAYER_PROT'"),
        ('password = "hunter2"', {}, "Keep the password out"),
        ("max_loss = 0.01", {}, "max_loss.*unit"),
        ("", {"MAX_GAS_PRICE": "30"}, "max_gas_price.*no unit"),
        ("port = 70000", {}, "port"),
        ("port = true", {}, "port"),
        ("poll = 0", {}, "poll"),
        ("batch_size = 257", {}, "batch_size"),
        ("confirmations = 0", {}, "confirmations"),
        ("", {"HOLD": "nan"}, "hold"),
        ("", {"RPC_URLS": ""}, "rpc_urls"),
        ("poll = 20", {}, "three times"),
        ('min_tip = "1 ether"', {}, "greater than 'min_tip'"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(load, text, environment, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **environment)


def test_a_missing_setting_is_named_with_its_variable():
    with pytest.raises(InputError, match="MARVEL_RELAYER_KEYSTORE"):
        load_config(None, {})


def test_the_example_file_loads():
    assert load_config(ROOT / "relayer" / "relayer.example.toml", {}).host == "127.0.0.1"


def test_the_manual_names_every_setting_code_and_metric():
    manual = (ROOT / "docs" / "relayer.md").read_text()
    ledger = (ROOT / "privacy_marvel" / "chain" / "ledger" / "statements.py").read_text()
    metrics = [family.name for family in Metrics().registry.collect()]
    names = [
        *Config.model_fields,
        *STATUS_OF,
        *re.findall(r'Refused\(\s*"(\w+)"', ledger),
        *(name.removeprefix("marvel_relayer_") for name in metrics if name.startswith("marvel")),
    ]
    assert [name for name in names if not re.search(f"`{name}(_total)?`", manual)] == []
