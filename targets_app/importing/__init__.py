"""Target lists as people save them: read and preview, then apply all or nothing."""

from .plan import Action, TargetList, TargetRow, apply_targets, read_targets

__all__ = ["Action", "TargetList", "TargetRow", "apply_targets", "read_targets"]
