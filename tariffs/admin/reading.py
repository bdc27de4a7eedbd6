"""From a published Preisblatt to a draft: upload, review, confirm."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from backoffice import limits
from backoffice.access.actors import Actor, actor_of
from backoffice.admin.base import list_url, url_of
from backoffice.admin.pages import ask, page
from backoffice.errors import UserError
from backoffice.fields import DayInput, FormData, IdentifierInput
from backoffice.values import identifiers
from tariffs.admin.review_layout import ReviewLayout
from tariffs.admin.sheet_files import FilePages
from tariffs.models import Network, PriceSheet
from tariffs.operations import reviews
from tariffs.operations.reviews import Review
from tariffs.pricing.document import iso_date
from tariffs.pricing.terms import SHEET_KINDS

ADD = "tariffs.add_pricesheet"
PASTED_NAME = "Eingefügter Text"


class PublishedUpload(forms.Form):
    file = forms.FileField(
        label="Datei",
        required=False,
        widget=forms.FileInput(attrs={"accept": ".pdf,.txt"}),
        help_text="Das veröffentlichte PDF oder eine Textdatei. Ein Scan ohne Text lässt sich nicht lesen.",
    )
    text = forms.CharField(
        label="Oder der Text",
        required=False,
        strip=False,
        widget=forms.Textarea(attrs={"rows": 12, "cols": 90}),
        help_text="Das ganze Preisblatt markieren, kopieren und hier einfügen.",
    )

    def clean(self) -> None:
        has_text = bool(self.cleaned_data.get("text", "").strip())
        if not self.errors and has_text == bool(self.cleaned_data["file"]):
            raise forms.ValidationError("Bitte entweder eine Datei wählen oder den Text einfügen.")


class ReviewForm(forms.Form):
    network = forms.ModelChoiceField(Network.objects.none(), label="Netz")
    new_network = IdentifierInput(
        label="Oder neues Netz",
        read=identifiers.network_code,
        required=False,
        help_text="Ein Kürzel wie „musterstadt“. Das Netz wird nach dem Herausgeber benannt.",
    )
    publisher = forms.CharField(label="Herausgeber", max_length=200, widget=forms.TextInput(attrs={"size": 50}))
    valid_from = DayInput(label="Gültig ab")
    valid_to = DayInput(label="Gültig bis", required=False, help_text="Leer: bis zum nächsten Preisblatt.")
    kind = forms.ChoiceField(label="Art", choices=SHEET_KINDS.items())
    despite = forms.BooleanField(
        label="Meldungen gesehen", help_text="Was fehlt oder zweifelhaft ist, prüfe und ergänze ich im Entwurf."
    )

    def __init__(self, actor: Actor, review: Review, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        choice: Any = self.fields["network"]
        choice.queryset = actor.visible(Network.objects.all())
        if actor.has_perm("tariffs.add_network"):
            choice.required = False
        else:
            del self.fields["new_network"]
        if not review.doubts:
            del self.fields["despite"]

    def clean_new_network(self) -> str:
        code: str = self.cleaned_data["new_network"]
        if Network.objects.filter(code=code).exists():
            raise forms.ValidationError("Dieses Kürzel ist schon vergeben.")
        return code

    def clean(self) -> None:
        data = self.cleaned_data
        if "network" in data and "new_network" in data and bool(data["network"]) == bool(data["new_network"]):
            self.add_error("network", "Bitte entweder ein Netz wählen oder das Kürzel eines neuen angeben.")
        if data.get("valid_from") and data.get("valid_to") and data["valid_to"] < data["valid_from"]:
            self.add_error("valid_to", "Das Ende liegt vor dem Beginn.")


def _initial(actor: Actor, review: Review) -> dict[str, object]:
    sheet = review.reading.sheet
    initial = {key: sheet.get(key) for key in ("publisher", "kind")}
    initial |= {key: iso_date(sheet[key]) for key in ("valid_from", "valid_to") if sheet.get(key)}
    initial["kind"] = initial["kind"] or "final"
    networks = list(actor.visible(Network.objects.all()))
    if len(networks) > 1:
        networks = [network for network in networks if network.name == initial["publisher"]]
    return initial | {"network": networks[0].pk if len(networks) == 1 else None}


def _summary(review: Review, layout: ReviewLayout) -> list[tuple[str, str]]:
    checks = len(review.reading.checks)
    return [
        ("Quelle", review.file_name),
        ("Gelesene Angaben", str(len(review.reading.figures))),
        ("Proben, die stimmen", f"{len(layout.agreeing)} von {checks}" if checks else "keine möglich"),
        ("Nicht verstanden", str(len(review.reading.problems) or "nichts")),
    ]


def _is_published_sheet(upload: Any) -> bool:
    beginning = upload.read(1024)
    upload.seek(0)
    is_text = upload.name.lower().endswith(".txt") and b"{" not in beginning
    return bool(is_text or beginning.startswith(b"%PDF"))


class ReadingPages(FilePages):
    intro = "Sie haben schon ein Preisblatt veröffentlicht? „Preisblatt einlesen“ macht aus seinem PDF einen Entwurf."
    takes_files = ADD

    @page("einlesen", ADD, "Preisblatt einlesen", for_record=False, primary=True)
    def read_published(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            if upload := data["file"]:
                content = upload.read(limits.PUBLISHED_BYTES + 1)  # Enough for the reader to refuse it.
                review = reviews.begin_review(actor_of(request), upload.name, content)
            else:
                review = reviews.begin_review(actor_of(request), PASTED_NAME, data["text"].encode())
            return redirect(list_url(PriceSheet, "review", datei=review.token))

        intro = (
            "Liest Preistabellen, Messentgelte, Konzessionsabgabe und Dienstleistungen aus einem veröffentlichten "
            "Preisblatt. Sie sehen jede Zahl neben ihrer Fundstelle, bevor ein Entwurf entsteht."
        )
        return ask(request, "Preisblatt einlesen", "Lesen", act, PublishedUpload, intro=intro)

    @page("einlesen/durchsicht", ADD, for_record=False)
    def review(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)
        review = reviews.waiting_review(actor, request.GET.get("datei", ""))

        def act(data: FormData) -> HttpResponse:
            head = {key: data[key] and str(data[key]) for key in ("publisher", "valid_from", "valid_to", "kind")}
            code = data["network"].code if data["network"] else data["new_network"]
            draft = reviews.draft_from_review(actor, review, code, head)
            messages.success(request, "Der Entwurf ist angelegt.")
            if review.doubts:
                messages.warning(request, "Die Meldungen vom Einlesen stehen im Verlauf. Bitte arbeiten Sie sie ab.")
            return redirect(url_of(draft))

        layout = ReviewLayout(review)
        return ask(
            request,
            "Gelesenes Preisblatt durchsehen",
            "Entwurf anlegen",
            act,
            partial(ReviewForm, actor, review),
            _initial(actor, review),
            template="tariffs/review.html",
            reading=review.reading,
            layout=layout,
            summary=_summary(review, layout),
            picture_url=list_url(PriceSheet, "page_picture", datei=review.token),
        )

    @page("einlesen/seite", ADD, for_record=False)
    def page_picture(self, request: HttpRequest) -> HttpResponse:
        try:
            png = reviews.picture_of(actor_of(request), request.GET.get("datei", ""), request.GET.get("seite", ""))
        except UserError:
            raise Http404 from None
        return HttpResponse(png, content_type="image/png")

    @page("import", ADD, for_record=False)
    def upload(self, request: HttpRequest) -> HttpResponse:
        if "file" in request.FILES and _is_published_sheet(request.FILES["file"]):
            pointer = 'Ein PDF oder den Text eines Preisblatts liest die Seite <a href="{}">Preisblatt einlesen</a>.'
            messages.warning(request, format_html(pointer, list_url(PriceSheet, "read_published")))
        return super().upload(request)
