from openastro.core.admin import messages
from openastro.core.admin.base import LargeTableAdmin, ModelT, RecordAdmin

__all__ = ["LargeTableAdmin", "ModelT", "RecordAdmin", "messages"]
