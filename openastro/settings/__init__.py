"""Settings, one topic per module. Every value comes from the environment or has a default."""

from .environment import *
from .base import *
from .services import *
from .security import *
from .processes import *
from .logs import *
from .network import *
from .alerts import *
from .sources import *
from .storage import *
from .pipeline import *
from .events import *
from .web import *
