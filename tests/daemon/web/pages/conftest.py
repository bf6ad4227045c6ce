from tests.support.browser import browser, show

__all__ = ["browser", "show"]
