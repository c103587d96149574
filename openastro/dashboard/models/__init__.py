from openastro.dashboard.models import mail

__all__ = ["mail"]
