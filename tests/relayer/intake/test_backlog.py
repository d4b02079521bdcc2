from marvel_relayer.intake.backlog import Backlog


def test_a_flooded_job_cannot_keep_out_or_hold_up_another():
    backlog = Backlog(4)
    assert [backlog.put("flooded", number) for number in range(6)] == [None] * 4 + [4, 5]
    assert backlog.put("quiet", "honest") == 3
    assert backlog.take(2) == [0, "honest"]
    assert (backlog.take(9), len(backlog)) == ([1, 2], 0)


def test_lanes_of_one_do_not_push_each_other_out():
    backlog = Backlog(2)
    assert [backlog.put(lane, lane) for lane in "abc"] == [None, None, "c"]
    assert backlog.take(9) == ["a", "b"]
