from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from openastro.core.http import BadReplyError
from targets_app.sesame import parse_reply

PIECES = ["# x\n", "\n%J ", "\n%I.0 ", "12.5 ", "+91 ", "-3. ", "400 ", "9" * 400, "V* ", "٣"]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3)).map("".join))
def test_any_reply_gives_a_position_on_the_sky_or_none_or_a_failure(text):
    with suppress(BadReplyError):
        found = parse_reply(text, "asked")
        assert found is None or (0 <= found.ra_deg < 360 and abs(found.dec_deg) <= 90)
