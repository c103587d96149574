"""The web application: Django for HTTP, Channels for WebSockets."""

import os
from importlib import import_module

import django
from channels.routing import ProtocolTypeRouter, URLRouter

from openastro.stack.web.gateway import Gateway

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")
django.setup()

# The routes import models, so they must wait for the line above.
routes = import_module("sites_app.routing").websocket_urlpatterns
application = ProtocolTypeRouter({"http": Gateway(), "websocket": URLRouter(routes)})
