"""Fields that keep what was entered exactly, and read it as a German clerk types it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from django import forms
from django.core.exceptions import ValidationError
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils import timezone

from backoffice import limits
from backoffice.errors import UserError
from backoffice.values import identifiers
from backoffice.values.money import euros, german, plain, to_cents
from backoffice.values.numbers import Style, checked, read_number
from backoffice.values.periods import german_date

FormData = dict[str, Any]  # A valid form's values, by field.
TYPED_UNITS = ("kWh", "kW", "€", "ct", "ct/kWh", "€/kW", "€/a", "%", "m³")


@contextmanager
def as_validation_error() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise ValidationError(error.messages) from None


def usual_year(day: date) -> None:
    if day.year not in limits.YEARS:
        raise ValidationError(f"Bitte ein Jahr zwischen {limits.YEARS[0]} und {limits.YEARS[-1]} angeben.")


class DayInput(forms.DateField):
    default_validators = [usual_year]

    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return {"placeholder": "TT.MM.JJJJ", "size": 10}


def require_past(day: date) -> None:
    """Nothing is measured, paid, reminded or accrued after today."""
    if day > timezone.localdate():
        raise UserError(f"Der {german_date(day)} liegt in der Zukunft. Bitte das Datum prüfen.")


class PastDayInput(DayInput):
    def validate(self, value: date | None) -> None:
        super().validate(value)
        if value:
            with as_validation_error():
                require_past(value)


class NumberInput(forms.CharField):
    def __init__(
        self, *, decimals: int = 3, usual_maximum: int | None = None, signed: bool = False, **kwargs: Any
    ) -> None:
        self.decimals = decimals
        self.usual_maximum = usual_maximum
        self.signed = signed
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return {"class": "decimal", "inputmode": "decimal", "autocomplete": "off"}

    def prepare_value(self, value: object) -> Any:
        if not isinstance(value, Decimal):
            return value
        # Shown with its point, a price above the usual would be read back as a fraction.
        return german(value) if self.usual_maximum is None else german(value).replace(".", "")

    def to_python(self, value: object) -> Any:
        text = super().to_python(value)
        with as_validation_error():
            return self.read(text) if text else None

    def read(self, text: str) -> Decimal:
        number = read_number(text, Style.GERMAN, units=TYPED_UNITS, usual_maximum=self.usual_maximum)
        return checked(number, self.decimals, self.signed)

    def run_validators(self, value: object) -> None:
        pass

    def has_changed(self, initial: object, data: object) -> bool:
        try:
            return str(initial) != str(self.to_python(data))
        except ValidationError:
            return True


class CentsInput(NumberInput):
    """Euros on the screen, cents in the program."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(decimals=2, **kwargs)

    def prepare_value(self, value: object) -> Any:
        return super().prepare_value(euros(value) if isinstance(value, int) else value)

    def read(self, text: str) -> Decimal:
        if "%" in text:
            raise UserError("Bitte einen Betrag in Euro angeben, keinen Prozentsatz.")
        return super().read(text)

    def clean(self, value: object) -> int | None:
        amount = super().clean(value)
        return None if amount is None else to_cents(amount)

    def has_changed(self, initial: object, data: object) -> bool:
        try:
            typed = self.to_python(data)
        except ValidationError:
            return True
        return bool(initial != (None if typed is None else to_cents(typed)))


if TYPE_CHECKING:
    _BigIntegerField = models.BigIntegerField[int, int]
    _OptionalBigIntegerField = models.BigIntegerField[int | None, int | None]
else:
    _BigIntegerField = _OptionalBigIntegerField = models.BigIntegerField


class CentsField(_BigIntegerField):
    """An amount that staff type, with either sign."""

    def formfield(self, form_class: object = None, choices_form_class: object = None, **kwargs: object) -> Any:
        initial = self.default if self.has_default() else None
        return CentsInput(
            label=self.verbose_name, signed=True, help_text=self.help_text, initial=initial, required=not self.null
        )

    def shown(self, cents: int) -> str:
        return german(euros(cents))


class OptionalCentsField(_OptionalBigIntegerField):
    formfield = CentsField.formfield
    shown = CentsField.shown


class MeterSizeInput(NumberInput):
    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return {"class": "size", "size": 6}

    def prepare_value(self, value: object) -> Any:
        return identifiers.meter_size_text(value) if isinstance(value, Decimal) else value

    def read(self, text: str) -> Decimal:
        return identifiers.meter_size(text)


if TYPE_CHECKING:
    _Field = models.Field[Any, Any]
else:
    _Field = models.Field


_QUANTITY_IN = {"kWh": "Menge", "kW": "Leistung"}  # Django would make "KWh" of a label that begins with its unit.


class ExactField(_Field):
    """A Decimal stored as text: 1.9100 keeps its zeros, and SQLite never makes a float of it."""

    empty_strings_allowed = False

    def __init__(self, *args: Any, input_class: type[NumberInput] = NumberInput, **kwargs: Any) -> None:
        self.input = {key: kwargs.pop(key) for key in ("decimals", "usual_maximum", "signed") if key in kwargs}
        self.input_class = input_class
        super().__init__(*args, **kwargs)

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        return "varchar(40)"

    def from_db_value(self, value: str | None, expression: object, connection: BaseDatabaseWrapper) -> Decimal | None:
        return None if value is None else Decimal(value)

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else plain(Decimal(value))

    def formfield(self, form_class: object = None, choices_form_class: object = None, **kwargs: Any) -> Any:
        if quantity := _QUANTITY_IN.get(str(self.verbose_name).partition(" ")[0]):
            kwargs.setdefault("label", f"{quantity} {self.verbose_name}")
        return super().formfield(form_class=self.input_class, **self.input, **kwargs)


def optional_number(label: str, **options: Any) -> ExactField:
    return ExactField(label, null=True, blank=True, **options)


class IdentifierInput(forms.CharField):
    def __init__(self, *, read: Callable[[str], str], **kwargs: Any) -> None:
        self.read = read
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return {}  # No maxlength: identifiers are often pasted with spaces.

    def to_python(self, value: object) -> str:
        text = super().to_python(value)
        with as_validation_error():
            return self.read(text) if text else ""


if TYPE_CHECKING:
    _CharField = models.CharField[Any, Any]
else:
    _CharField = models.CharField


class IdentifierField(_CharField):
    """Text that forms pass through one of the readers in `identifiers`."""

    def __init__(self, *args: Any, read: Callable[[str], str] = str, **kwargs: Any) -> None:
        self.read = read
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, _, args, kwargs = super().deconstruct()
        return name, "django.db.models.CharField", args, kwargs

    def formfield(self, form_class: object = None, choices_form_class: object = None, **kwargs: Any) -> Any:
        return super().formfield(form_class=IdentifierInput, read=self.read, **kwargs)


def number_list(text: str) -> tuple[Decimal, ...]:
    """Twelve monthly figures, typed with semicolons or spaces between them."""
    words = text.replace(";", " ").split()
    figures = tuple(checked(read_number(word, Style.GERMAN, usual_maximum=1000), decimals=6) for word in words)
    if len(figures) not in (0, 12):
        raise UserError(f"Bitte zwölf Werte angeben, mit Januar zuerst; hier stehen {len(figures)}.")
    return figures


def twelve_figures(text: str) -> None:
    with as_validation_error():
        number_list(text)
