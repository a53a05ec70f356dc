import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from esmarket.core.errors import SettingError
from esmarket.markets import RegulationOffer as Offer
from esmarket.markets import clear_regulation

# With a mileage of 3 the segments rank at 10, 20 and 50; 24; and 18.
OFFERS = [
    Offer([10, 10, 10], [7, 17, 47], mileage_price=1),
    Offer(20, 6, mileage_price=2, score=0.5),
    Offer(5, 18),
]


def test_offers_are_ranked_over_their_scores_and_stacked():
    cleared = clear_regulation(OFFERS, requirement_mw=32)
    assert cleared.awards_mw.tolist() == [20, 7, 5]
    # The dearest mileage offer taken is 2 / 0.5, which leaves 24 - 3 * 4 for capacity.
    assert (cleared.price, cleared.mileage_price, cleared.capacity_price) == (24, 4, 12)
    assert cleared.unmet_mw == 0


def test_a_requirement_met_exactly_is_priced_at_the_last_segment_taken():
    assert clear_regulation(OFFERS, requirement_mw=15).price == 18


def test_more_mileage_changes_the_order():
    cleared = clear_regulation(OFFERS, requirement_mw=5, expected_mileage=20)
    assert cleared.awards_mw.tolist() == [0, 0, 5]


def test_recorded_prices_take_all_that_ranks_no_higher():
    cleared = clear_regulation(OFFERS, capacity_price=14, mileage_price=2)
    assert cleared.awards_mw.tolist() == [20, 0, 5]
    assert (cleared.capacity_price, cleared.mileage_price, cleared.price) == (14, 2, 20)


def test_ties_go_to_the_better_score_and_then_by_size():
    offers = [Offer(10, score=0.8), Offer(30, score=0.8), Offer(6, score=0.9)]
    cleared = clear_regulation(offers, requirement_mw=14)
    assert cleared.awards_mw.tolist() == pytest.approx([2, 6, 6])
    assert cleared.price == 0


def test_a_shortage_is_priced_at_the_cap_and_takes_nothing_above_it():
    cleared = clear_regulation(OFFERS, requirement_mw=100, price_cap=30)
    assert cleared.awards_mw.tolist() == [20, 20, 5]
    assert (cleared.price, cleared.unmet_mw) == (30, 55)
    assert clear_regulation([], requirement_mw=1).price == 1000
    assert clear_regulation(OFFERS, requirement_mw=0).price == 0


def test_price_takers_push_the_price_down_the_stack():
    prices = [
        clear_regulation([*OFFERS, *[Offer(10)] * count], requirement_mw=50).price
        for count in range(6)
    ]
    assert prices == [50, 24, 24, 20, 10, 0]


@given(st.integers(0, 10**6))
def test_awards_cost_what_a_linear_programme_finds(seed):
    generator = np.random.default_rng(seed)
    sizes, prices, mileage, scores = generator.uniform([1, 0, 0, 0.4], [9, 50, 3, 1], (8, 4)).T
    needed, ranks = generator.uniform(0.01, 0.99) * sizes.sum(), (prices + 3 * mileage) / scores
    best = linprog(ranks, A_eq=[np.ones(8)], b_eq=[needed], bounds=[(0, s) for s in sizes])
    cleared = clear_regulation(
        list(map(Offer, sizes, prices, mileage, scores)), requirement_mw=needed
    )
    assert cleared.awards_mw == pytest.approx(best.x)
    assert cleared.price == pytest.approx(best.eqlin.marginals[0])
    assert cleared.capacity_price >= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1, 1], [5, 9, 8]), "curve falls: segment 3 asks 8 after 9"),
        (([1, 1, 1], [5, 9]), "3 sizes and 2 prices"),
        ((-1,), "capacity_mw must be at least 0"),
        ((1, np.nan), "finite number"),
        (("10",), "finite number"),
        ((1, 0, 0, 0), "score must be above 0"),
    ],
)
def test_bad_offers(arguments, message):
    with pytest.raises(SettingError, match=message):
        Offer(*arguments)


@pytest.mark.parametrize("keywords", [{}, {"requirement_mw": 1, "capacity_price": 1}])
def test_a_market_has_a_requirement_or_a_price(keywords):
    with pytest.raises(SettingError, match="either requirement_mw, or"):
        clear_regulation(OFFERS, **keywords)
