"""The web application: Django for HTTP, Channels for WebSockets."""

import os
from importlib import import_module

import django
from channels.routing import ProtocolTypeRouter, URLRouter

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")
django.setup()

# These read settings and import models, so they must wait for the lines above.
gateway = import_module("openastro.stack.web.gateway").Gateway()
routes = import_module("sites_app.routing").websocket_urlpatterns
application = ProtocolTypeRouter({"http": gateway, "websocket": URLRouter(routes)})
