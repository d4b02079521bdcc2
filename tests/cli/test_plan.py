import json

from privacy_marvel.cli import main
from privacy_marvel.inputs import parse_amount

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
    assert parse_amount(shown.removeprefix("total price")) == price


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
