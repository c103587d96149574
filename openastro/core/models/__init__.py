from openastro.core.models import messages

__all__ = ["messages"]
