"""Shocks that follow another market's, steered or not, are still independent standard normals."""

import numpy as np
import pytest

from snell.intake.parsing import parse_request
from snell.methods.registry import set_up
from snell.models.scatter import TODAY
from snell.models.shared_shocks import SharedShocks
from snell.risk.steering import steering_for
from tests.days import ASIAN, PUT, THEN, TwoDays, schedule, share

PATHS = 100_000
WEEKLY = PUT.contract | {"schedule": schedule("2027-03-26", frequency="weekly")}
SPLIT_STEPS = TwoDays(WEEKLY, share(THEN, dividends=[{"date": "2027-03-02", "amount": 1}]), PUT.new_model)


def followed(days, is_steered):
    leader, follower = (set_up(parse_request(each()), None).problem for each in (days.today, days.earlier))
    shared = SharedShocks(leader.market, leader.simulator, follower.market)
    shared.steering = steering_for(leader, follower, shared.from_leader) if is_steered else None
    own = shared.simulate(follower.simulator, (1, 0), PATHS, False, None, TODAY)
    led = leader.simulator.simulate((1, 0), PATHS, False)
    return own, np.log(own.prices[0][-1] * follower.market.unit / (led.prices[0][-1] * leader.market.unit))


@pytest.mark.parametrize(("days", "is_steered"), [(PUT, False), (PUT, True), (ASIAN, True), (SPLIT_STEPS, False)])
def test_under_their_weights_they_have_mean_zero_and_no_correlation(days, is_steered):
    paths, _ = followed(days, is_steered)
    terms = np.vstack([np.ones(PATHS), paths.shocks[:16, 0]])
    errors = np.sqrt((terms**2 * paths.weights**2) @ (terms**2).T) / PATHS
    assert (np.abs((terms * paths.weights) @ terms.T / PATHS - np.eye(len(terms))) < 4.5 * errors).all()


def test_the_two_days_stay_one_days_move_apart_unless_they_are_steered_together():
    still = PUT._replace(new_model=PUT.old_model | {"spot": 101})
    assert followed(still, False)[1].std() == pytest.approx(0.3 / 365**0.5, rel=0.02)
    assert np.abs(followed(still, True)[1]).max() < 1e-4
