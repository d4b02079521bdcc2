import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.network.connection import ConnectionSettings

CONFIG = """deployment = "net/deployment.json"
rpc_urls = " http://127.0.0.1:1/secret-key "
relayers = ["http://127.0.0.1:2", "http://127.0.0.1:3"]
max_delay = 5
cache = "off"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_file_is_read_from_its_folder_under_the_overrides(tmp_path, encoding):
    path = tmp_path / "config.toml"
    path.write_text(CONFIG, encoding, newline="\r\n")

    settings = ConnectionSettings.load(path, relayers=["http://a.test,http://b.test"], proxy=None)

    assert settings == ConnectionSettings(
        deployment=str(tmp_path / "net" / "deployment.json"),
        rpc_urls=("http://127.0.0.1:1/secret-key",),
        relayers=("http://a.test", "http://b.test"),
        max_delay=5.0,
        cache="off",
    )
    assert "secret-key" not in repr(settings)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('rpc_url = "x"', "Did you mean 'rpc_urls'"),
        ("relayers = [1]", "list of URLs"),
        ('allow_development_keys = "false"', "true or false"),
        ("confirmations = 1.5", "whole number"),
    ],
)
def test_a_mistake_in_a_config_file_is_named(tmp_path, text, complaint):
    (tmp_path / "config.toml").write_text(text)

    with pytest.raises(InputError, match=complaint):
        ConnectionSettings.load(tmp_path / "config.toml")


def test_what_is_missing_is_named_before_anything_is_sent(tmp_path):
    with pytest.raises(InputError, match="--rpc-url"):
        ConnectionSettings().connect()
    with pytest.raises(InputError, match="--deployment"):
        ConnectionSettings(
            deployment=str(tmp_path / "none.json"), rpc_urls="http://127.0.0.1:1"
        ).connect()


def test_an_empty_proxy_is_an_error_and_not_a_direct_connection():
    with pytest.raises(InputError, match="The proxy must be a URL"):
        ConnectionSettings(proxy="").proxy_url()
