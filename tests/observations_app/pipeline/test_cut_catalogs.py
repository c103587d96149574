"""A list of stars that the service cut short must not pass for the whole field."""

import pytest

from observations_app.pipeline.catalogs.remote import Apass, Gaia
from openastro.core.http import BadReplyError
from tests.observations_app.pipeline.test_catalogs import APASS_REPLY, GAIA_REPLY


@pytest.mark.parametrize(("catalog", "reply"), [(Gaia, GAIA_REPLY), (Apass, APASS_REPLY)])
@pytest.mark.parametrize(
    ("name", "value"), [("QUERY_STATUS", "OVERFLOW"), ("QUERY_STATUS", "ERROR"), ("Error", "Time")]
)
def test_a_warning_after_the_rows_refuses_them(catalog, reply, name, value):
    assert len(catalog("").parse(reply))
    info = f'</TABLE><INFO name="{name}" value="{value}"/>'.encode()
    with pytest.raises(BadReplyError):
        catalog("").parse(reply.replace(b"</TABLE>", info))
