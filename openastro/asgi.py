"""The web application: Django for HTTP, Channels for WebSockets."""

import os
from importlib import import_module
from importlib.util import find_spec

import django
from channels.routing import ProtocolTypeRouter, URLRouter

from openastro.stack.web.gateway import Gateway

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")
django.setup()

routes = (
    import_module("sites_app.routing").websocket_urlpatterns
    if find_spec("sites_app.routing")
    else []
)
application = ProtocolTypeRouter({"http": Gateway(), "websocket": URLRouter(routes)})
