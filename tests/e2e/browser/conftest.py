import pytest

from tests.support.browser import Visitor, chromium, chromium_path


@pytest.fixture
def visit(start_stack, monkeypatch):
    """`visit(stack, **options)` gives a new visitor, who must meet no console error."""
    if chromium_path() is None:
        pytest.skip("Chromium is not on the PATH")
    # Playwright runs an event loop in this thread, which Django would take for async code.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    visitors = []
    with chromium() as browser:

        def new_visitor(stack, **options):
            visitors.append(Visitor(browser, stack.url, **options))
            return visitors[-1]

        yield new_visitor
    assert [problem for visitor in visitors for problem in visitor.problems] == []
