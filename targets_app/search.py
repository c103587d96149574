"""Finding targets by any of their names."""

from django.db.models import Q, Value
from django.db.models.functions import Replace

from targets_app.models.target import Target, TargetAlias

# "SN2026abc" and "SN 2026abc" are one name.
_UNSPACED_NAME = Replace("name", Value(" "), Value(""))


def named_like(text: str) -> Q:
    """Match targets whose name or alias contains the text, whatever its case and spacing."""
    wanted = "".join(text.replace("\0", "").split())
    by_name = Target.objects.alias(unspaced=_UNSPACED_NAME).filter(unspaced__icontains=wanted)
    by_alias = TargetAlias.objects.alias(unspaced=_UNSPACED_NAME).filter(unspaced__icontains=wanted)
    return Q(pk__in=by_name.values("pk").union(by_alias.order_by().values("target_id")))
