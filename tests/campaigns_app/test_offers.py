from itertools import permutations
from uuid import uuid4

from campaigns_app.scheduler.offers import Offer, settle_offers

TARGET = uuid4()


def test_an_own_share_beats_a_refusal_which_beats_a_plain_offer():
    plain, refusal = Offer(TARGET, bonus=5), Offer(TARGET, refusal="No.")
    own = Offer(TARGET, is_exclusive=True)
    for offers in permutations([plain, refusal, own]):
        assert settle_offers(offers) == {TARGET: own}
        assert settle_offers(offer for offer in offers if offer is not own) == {TARGET: refusal}


def test_among_equal_offers_the_first_wins():
    first, second = Offer(TARGET, bonus=1), Offer(TARGET, bonus=2)
    assert settle_offers([first, second]) == {TARGET: first}
