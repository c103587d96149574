"""How much trust a site's record earns it."""

from observations_app.models.standing import Trust

MEASURED_FOR_STANDING = 10
AGREED_FOR_STANDING = 5
DIFFERED_FOR_DOUBT = 3
SHARE_FOR_DOUBT = 0.2


def earned_trust(now: Trust, measured: int, agreed: int, compared: int, differed: int) -> Trust:
    """Take its pipeline-measured points, and its visits as `Record` counts them."""
    share = differed / max(compared, 1)
    # Doubt ends at a lower share than it begins, or a site near the line would flicker.
    share_for_doubt = SHARE_FOR_DOUBT / 2 if now == Trust.DOUBTED else SHARE_FOR_DOUBT
    if differed >= DIFFERED_FOR_DOUBT and share >= share_for_doubt:
        return Trust.DOUBTED
    has_shown_itself = measured >= MEASURED_FOR_STANDING or agreed >= AGREED_FOR_STANDING
    return Trust.ESTABLISHED if has_shown_itself and share < SHARE_FOR_DOUBT else Trust.NEWCOMER
