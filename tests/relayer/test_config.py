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
        ("store_capacity = 20", {}, "store_capacity.*unit"),
        ('store_job_limit = "-1 GiB"', {}, "store_job_limit.*unit"),
        ("store_price = 0.1", {}, "store_price.*unit"),
        ('store = "ftp://host/folder"', {}, "s3://bucket/prefix"),
        ('store = "s3://bucket/../other"', {}, "s3://bucket/prefix"),
        ('store = "here"\nstore_endpoint = "http://s3.invalid"', {}, "set 'store' to s3://"),
        ('store = "s3://bucket"\nstore_endpoint = "s3.invalid"', {}, "endpoint must be a URL"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(load, text, environment, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **environment)


def test_a_store_is_off_until_it_has_a_folder_or_a_bucket(load, tmp_path):
    assert not load().store
    assert not load('store = "files"', STORE="").store
    assert load('store = "files"').store == str(tmp_path / "files")
    assert load('store = "s3://bucket/a/b"').store == "s3://bucket/a/b"


def test_sizes_have_units(load):
    config = load('store_capacity = "1.5 GiB"', STORE_JOB_LIMIT="20mb", STORE_RESERVE="0 B")
    assert config.store_capacity == 3 << 29
    assert (config.store_job_limit, config.store_reserve) == (20_000_000, 0)


@pytest.mark.parametrize(
    "variables",
    [
        {"STORE": "s3://me:hunter2@bucket"},
        {"STORE": "s3://bucket", "STORE_ENDPOINT": "https://me:hunter2@s3.invalid"},
    ],
)
def test_credentials_in_a_stores_url_are_refused_and_not_repeated(load, variables):
    with pytest.raises(InputError, match="credentials") as caught:
        load(**variables)
    assert "hunter2" not in str(caught.value)


def test_a_missing_setting_is_named_with_its_variable():
    with pytest.raises(InputError, match="MARVEL_RELAYER_KEYSTORE"):
        load_config(None, {})


def test_the_example_file_loads():
    assert load_config(ROOT / "relayer" / "relayer.example.toml", {}).host == "127.0.0.1"


def test_the_manual_names_every_setting_code_and_metric():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("relayer.md", "store.md"))
    ledger = (ROOT / "privacy_marvel" / "chain" / "ledger" / "statements.py").read_text()
    metrics = [family.name for family in Metrics().registry.collect()]
    names = [
        *Config.model_fields,
        *STATUS_OF,
        *re.findall(r'Refused\(\s*"(\w+)"', ledger),
        *(name.removeprefix("marvel_relayer_") for name in metrics if name.startswith("marvel")),
    ]
    assert [name for name in names if not re.search(f"`{name}(_total)?`", manual)] == []
