import pytest


@pytest.fixture
def open_page(browser):
    context = browser.new_context(viewport={"width": 1200, "height": 800}, offline=True)
    trouble = []

    def opened(path):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append("a script ran"), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert trouble == []
