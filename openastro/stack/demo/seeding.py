"""The demo's targets and campaigns, which a coordinator would enter in the admin."""

from dataclasses import dataclass

from django.db import transaction

from campaigns_app.models.campaign import Campaign, CampaignType
from openastro.stack.demo.stars import BINARY, BLAZAR, CV, HOST, NOVA, PULSATOR, STARS, Star
from targets_app.models.target import Target, TargetType

SOURCE = "demo"
NOTE = "A real object in a demonstration: every measurement shown is simulated."
LONGEST_EXPOSURE_SEC = 10.0
BASE_PRIORITY = 45


@dataclass(frozen=True)
class Programme:
    name: str
    purpose: str
    types: tuple[TargetType, ...]
    campaign_type: CampaignType
    priority_multiplier: float
    coverage_goal: int


PROGRAMMES = (
    Programme(
        "Pulsations round the clock",
        "Follow pulsating and eclipsing stars from one longitude to the next, with no daily gap.",
        (PULSATOR, BINARY),
        CampaignType.MONITORING,
        priority_multiplier=1.1,
        coverage_goal=5000,
    ),
    Programme(
        "Outburst patrol",
        "Catch the first hours of an eruption in novae, dwarf novae and blazars.",
        (NOVA, CV, BLAZAR),
        CampaignType.MONITORING,
        priority_multiplier=1.2,
        coverage_goal=2000,
    ),
    Programme(
        "Hot Jupiter timing",
        "Time transits over many seasons to find orbits that decay.",
        (HOST,),
        CampaignType.TRANSIT,
        priority_multiplier=1.1,
        coverage_goal=3000,
    ),
)


@transaction.atomic
def seed() -> dict[str, Star]:
    """Add what is missing, keeping a visitor's edits. Returns each star by its target's id."""
    targets = {star: _target(star) for star in STARS}
    for programme in PROGRAMMES:
        campaign, is_new = Campaign.objects.get_or_create(
            name=f"{programme.name} (demo)",
            defaults={
                "description": programme.purpose,
                "campaign_type": programme.campaign_type,
                "priority_multiplier": programme.priority_multiplier,
                "coverage_goal": programme.coverage_goal,
            },
        )
        if is_new:
            campaign.targets.set(t for s, t in targets.items() if s.target_type in programme.types)
    return {str(target.pk): star for star, target in targets.items()}


def _target(star: Star) -> Target:
    target, _ = Target.objects.get_or_create(
        source=SOURCE,
        external_id=star.name,
        defaults={
            "name": star.name,
            "target_type": star.target_type,
            "ra_deg": star.ra_deg,
            "dec_deg": star.dec_deg,
            "magnitude": round(star.brightest_mag + star.amplitude_mag / 2, 1),
            "brightest_magnitude": star.brightest_mag,
            "base_priority": BASE_PRIORITY,
            "cadence_hours": 1.0 if star.period_days else 4.0,
            "max_exposure_sec": LONGEST_EXPOSURE_SEC,
            "notes": NOTE,
        },
    )
    return target
