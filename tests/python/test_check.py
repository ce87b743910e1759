import pickle

import gnmpc


def test_a_loop_that_cannot_run_is_a_finding(pendulum: gnmpc.Problem) -> None:
    checked = pickle.loads(pickle.dumps(gnmpc.check(pendulum.with_settings({"define.floor": 50}))))
    assert checked.failed
    assert (checked.findings[0].severity, checked.findings[0].topic) == ("error", "closed loop")
    assert "the reward is not finite" in checked._repr_html_()


def test_a_sound_problem_passes(tracker: gnmpc.Problem) -> None:
    checked = gnmpc.check(tracker)
    assert not checked.failed
    assert any("gradient" in sentence for sentence in checked.passed)
