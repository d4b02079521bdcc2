import json

import pytest

from privacy_marvel.cli import main
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.requester.job_files import offer_from

PLAN = ["plan", "--cost", "0.001 ether", "--adversary", "1/4", "--confidence", "99.9%"]


def test_price_is_the_rewards_and_two_relay_fees_a_seat(capsys):
    assert main([*PLAN, "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    price = 17 * int(plan["reward"]) + 2 * 33 * int(plan["relay_fee"])
    assert (plan["committee"], plan["rewarded"], int(plan["total_price"])) == (33, 17, price)
    assert int(plan["deposit"]) == price + int(plan["escrow"])
    assert plan["rational_majority"] >= 0.999

    assert main(PLAN) == 0
    shown = capsys.readouterr().out.splitlines()[-1]
    assert shown.split(maxsplit=2)[2] == rounded_amount(price) == "0.1131 ether"


@pytest.mark.parametrize("name", ["job.toml", "job.JSON"])
def test_the_terms_can_be_written_as_a_job_file(capsys, tmp_path, name):
    assert main([*PLAN, "--pooled", "--json", "--out", str(tmp_path / name)]) == 0
    plan, offer = json.loads(capsys.readouterr().out), offer_from(tmp_path / name)
    assert (offer["committee"], offer["rewarded"]) == (plan["committee"], plan["rewarded"])
    assert (offer["reward"], offer["pooled"], offer["public"]) == (int(plan["reward"]), True, False)
    assert main([*PLAN, "--out", str(tmp_path / "job.txt")]) == 2


def test_a_public_job_prepays_its_seats_gas_and_is_told_that_fees_are_ceilings(capsys):
    assert main([*PLAN, "--public", "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    fees = 2 * plan["committee"] * int(plan["relay_fee"])
    assert int(plan["total_price"]) - plan["rewarded"] * int(plan["reward"]) == fees > 0

    assert main([*PLAN, "--public"]) == 0
    assert "The fees are ceilings" in capsys.readouterr().err


def test_a_result_that_is_too_long_for_the_chain_is_pointed_to_a_store(capsys):
    assert main([*PLAN, "--returns", "int32[1000000]"]) == 2
    said = capsys.readouterr().err
    assert "results of at most" in said
    assert "through a store" in said


def test_cost_without_a_unit_is_refused(capsys):
    assert main(["plan", "--cost", "0.001"]) == 2
    assert "has no unit" in capsys.readouterr().err
