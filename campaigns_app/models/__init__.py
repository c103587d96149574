from campaigns_app.models import assignments, campaign, changes

__all__ = ["assignments", "campaign", "changes"]
