import json

import pytest

from tests.docs.pages import ROOT, blocks, run_shell

# Each takes many proofs, or a ceremony, to build, so its tests all go to one process.
DEAR_FIXTURES = {"_world", "held"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.slow)
        dear = DEAR_FIXTURES.intersection(item.fixturenames)
        item.add_marker(pytest.mark.xdist_group(min(dear, default=item.nodeid.partition("::")[0])))


@pytest.fixture(scope="session", autouse=True)
def _data_folder(tmp_path_factory):
    """Keeps jobs' files out of the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(scope="session")
def held(tmp_path_factory):
    """The manual's ceremony: its folder, what each step printed, and what `verify` showed."""
    home = tmp_path_factory.mktemp("ceremony")
    (home / "public.ptau").symlink_to(ROOT / "circuits" / "development.ptau")
    (home / "dice.txt").write_text("3 1 4 1 5 6 2 6 5 3 5")
    start, first, second, verify, finish, _deploy = blocks("docs/ceremony.md", "sh")[0].splitlines()
    run_shell(start, home)
    printed = [
        json.loads(run_shell(f"{step} --json", home, BEACON=bytes(range(32)).hex()))
        for step in (first, second, finish)
    ]
    return home, printed, run_shell(verify, home)
