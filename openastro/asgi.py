"""The web process: Django for HTTP, Channels for WebSockets."""

import os
from importlib import import_module
from importlib.util import find_spec

from channels.routing import ProtocolTypeRouter, URLRouter
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "openastro.settings")

http = get_asgi_application()
routes = (
    import_module("sites_app.routing").websocket_urlpatterns
    if find_spec("sites_app.routing")
    else []
)
application = ProtocolTypeRouter({"http": http, "websocket": URLRouter(routes)})
