import pytest

import snell
from snell.intake.parsing import parse_request
from snell.symmetry import find_twin
from tests.cases import assert_same_price, request

MODEL = {"dividend_yield": 0.02}
CURVE = {"times": [0.1, 0.5], "values": [0.02, 0.06]}
TODAY_FIXED = {"past_fixings": [100], "exercise": {"style": "european"}}


@pytest.mark.parametrize(
    "case",
    [
        request("vanilla", right="put", strike=110, years=1, model=MODEL),
        request("vanilla", strike=90, years=1, model={"dividend_yield": CURVE}, exercise={"style": "european"}),
        request("asian", strike=104, model=MODEL, **TODAY_FIXED),
        request("asian", strike="floating", multiplier=1.03, averaging="geometric", model=MODEL, **TODAY_FIXED),
        request("asian", right="put", first_fixing_step=4, last_fixing_step=16, exercise={"style": "european"}),
    ],
)
def test_where_the_identity_holds_the_twin_has_the_same_price(case):
    symmetry = find_twin(parse_request(case))
    assert symmetry.holds
    assert_same_price(snell.price(case), snell.price(symmetry.twin))
    assert find_twin(parse_request(symmetry.twin)).twin["model"] == parse_request(case).to_json()["model"]


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"past_fixings": [100]}, "early exercise"),
        ({"exercise": {"style": "european"}}, "past_fixings"),
        (TODAY_FIXED | {"past_fixings": [80, 100]}, "seasoned"),
        (TODAY_FIXED | {"decay": 9}, "decay"),
        (TODAY_FIXED | {"model": {"volatility": {"times": [0.1, 0.2], "values": [0.4, 0.3]}}}, "flat"),
    ],
)
def test_where_it_fails_the_brackets_do_not_overlap(terms, reason):
    case = request("asian", **terms)
    symmetry = find_twin(parse_request(case))
    assert not symmetry.holds
    assert reason in symmetry.reason
    low, high = sorted((snell.price(case), snell.price(symmetry.twin)), key=lambda result: result.price)
    assert low.interval.high < high.interval.low


def test_other_contracts_are_refused():
    with pytest.raises(snell.InvalidRequestError, match="/contract/type"):
        find_twin(parse_request(request()))
