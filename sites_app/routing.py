from typing import Any

from django.urls import path, re_path

from sites_app.consumers import NoSuchStreamConsumer, SiteStreamConsumer

_stream: Any = SiteStreamConsumer.as_asgi()
_refuse: Any = NoSuchStreamConsumer.as_asgi()

websocket_urlpatterns = [
    path("api/v1/sites/<uuid:site_id>/stream", _stream),
    re_path("", _refuse),
]
