"""Reads a page's forms as a browser does, so that tests send what a user would."""

from dataclasses import dataclass, field

from django.contrib.messages import get_messages
from lxml import html

from backoffice.admin.questions import ANSWER_FIELD


@dataclass
class OpenForm:
    client: object
    url: str
    element: html.FormElement
    values: dict = field(default_factory=dict)

    def __post_init__(self):
        for name, value in self.element.form_values():
            if "__prefix__" not in name:
                self.values.setdefault(name, []).append(value.removeprefix("\n"))  # As a browser reads a textarea.
        for select in self.element.iter("select"):
            if not select.multiple and select.value_options and "__prefix__" not in select.name:
                self.values.setdefault(select.name, select.value_options[:1])

    def __getitem__(self, name):
        return self.values[name][0].strip()

    def type(self, **typed):
        self.values |= typed
        return self

    def send(self, **typed):
        for value in self.values.values():
            if hasattr(value, "seek"):
                value.seek(0)
        return self.client.post(self.url, self.values | typed)

    def confirm(self, **typed):
        """Sends it, and answers the question that comes back."""
        asked = form_on(self.client, self.send(**typed))
        return asked.send(**{ANSWER_FIELD: asked.element.inputs[ANSWER_FIELD].get("value")})


def forms_on(client, response):
    url = response.wsgi_request.get_full_path()
    posting = (each for each in html.fromstring(response.text).forms if each.method == "POST")
    return [OpenForm(client, each.action or url, each) for each in posting if each.get("id") != "logout-form"]


def form_on(client, response):
    return forms_on(client, response)[0]


def open_form(client, url):
    return form_on(client, client.get(url, follow=True))


def said(response):
    """The page's text, or the messages that wait for the next page."""
    if response.status_code == 302:
        return " ".join(map(str, get_messages(response.wsgi_request)))
    return " ".join(html.fromstring(response.text).text_content().split())
