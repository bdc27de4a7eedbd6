"""What staff copy from the regulator's decision and from the upstream operator's price sheet."""

from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import models

from backoffice.fields import OptionalCentsField, optional_number
from billing.calculation.revenue_cap import FORMULA_YEARS, CapLine, Costs, upstream_line

NEEDED_TERMS = ("fixed_costs", "efficient_costs", "inefficient_costs", "price_index", "productivity_percent")
FURTHER_TERMS = ("bonus", "capital_surcharge", "volatile_costs", "transformation", "annuities", "further_amount")
TYPED_RESULTS = ("typed_distribution", "typed_productivity", "typed_costs")
TERMS = (*NEEDED_TERMS, *FURTHER_TERMS, *TYPED_RESULTS)
UPSTREAM_RATES = ("exit_price", "biogas_levy", "conversion_levy")
UPSTREAM = ("internal_order", *UPSTREAM_RATES, "further_upstream", "typed_upstream", "actual_upstream")
_SIGNED = ("capital_surcharge", "volatile_costs", "transformation", "annuities", "further_amount", "further_upstream")
_COMPUTED = "Leer: berechnet."


def _amount(label: str, help_text: str = "") -> OptionalCentsField:
    return OptionalCentsField(label, null=True, blank=True, help_text=help_text)


class CapTerms(models.Model):
    year: "models.PositiveSmallIntegerField[int, int]"

    fixed_costs = _amount("KAdnb", "Dauerhaft nicht beeinflussbar, ohne vorgelagertes Netz.")
    efficient_costs = _amount("KAvnb", "Vorübergehend nicht beeinflussbar.")
    inefficient_costs = _amount("KAb", "Beeinflussbar.")
    bonus = _amount("B0", "Der ganze Effizienzbonus.")
    price_index = optional_number("VPI", decimals=2, usual_maximum=999, help_text="Des vorletzten Jahres; 2020 = 100.")
    productivity_percent = optional_number("Xgen %", decimals=4, usual_maximum=10, signed=True)
    capital_surcharge = _amount("Kapitalkostenaufschlag")
    volatile_costs = _amount("Volatile Kosten", "Die des Jahres abzüglich der des Basisjahres.")
    transformation = _amount("Transformationselement")
    annuities = _amount("Annuitäten", "Leer: aus den Regulierungskonten übernehmen.")
    further_amount = _amount("Sonstige Zuschläge", "Ein Abschlag ist negativ.")
    typed_distribution = optional_number("Verteilungsfaktor V", decimals=8, usual_maximum=1, help_text=_COMPUTED)
    typed_productivity = optional_number(
        "Produktivitätsfaktor PF", decimals=8, usual_maximum=1, signed=True, help_text=_COMPUTED
    )
    typed_costs = _amount("Angepasste Kosten", _COMPUTED)
    internal_order = optional_number("Interne Bestellung (kWh/h)")
    exit_price = optional_number("Ausspeiseentgelt", decimals=6, usual_maximum=100, help_text="€ je kWh/h und Jahr.")
    biogas_levy = optional_number("Biogasumlage", decimals=6, usual_maximum=100)
    conversion_levy = optional_number("Marktraumumstellungsumlage", decimals=6, usual_maximum=100)
    further_upstream = _amount("Weitere vorgelagerte Kosten")
    typed_upstream = _amount("Vorgelagerte Kosten, Plan", _COMPUTED)
    actual_upstream = _amount("Vorgelagerte Kosten, Ist", "Nach dem Jahr. Die Abweichung geht ins Regulierungskonto.")

    class Meta:
        abstract = True

    @property
    def has_terms(self) -> bool:
        return any(getattr(self, name) is not None for name in TERMS)

    @property
    def costs(self) -> Costs:
        return Costs(
            self.year,
            self.efficient_costs or 0,
            self.inefficient_costs or 0,
            self.bonus or 0,
            self.price_index or Decimal(0),
            self.productivity_percent or Decimal(0),
            self.typed_distribution,
            self.typed_productivity,
            self.typed_costs,
        )

    @property
    def upstream(self) -> CapLine:
        rates = [getattr(self, name) for name in UPSTREAM_RATES if getattr(self, name) is not None]
        return upstream_line(self.internal_order or Decimal(0), rates, self.further_upstream or 0, self.typed_upstream)

    def term_lines(self) -> list[CapLine]:
        if not self.has_terms:
            return []
        typed = {
            "Kapitalkostenaufschlag": self.capital_surcharge,
            "Volatile Kosten": self.volatile_costs,
            "Annuitäten der Regulierungskonten": self.annuities,
            "Transformationselement": self.transformation,
            "Sonstige Zuschläge": self.further_amount,
        }
        fixed = CapLine("Dauerhaft nicht beeinflussbare Kosten", self.fixed_costs or 0)
        return [fixed, self.upstream, self.costs.line(), *(CapLine(name, each) for name, each in typed.items() if each)]

    def term_faults(self) -> dict[str, str]:
        """By field."""
        faults = {
            name: "Bitte keinen negativen Betrag angeben."
            for name in (*TERMS, *UPSTREAM)
            if isinstance(getattr(self, name), int) and getattr(self, name) < 0 and name not in _SIGNED
        }
        if self.has_terms and self.year not in FORMULA_YEARS:
            return {"fixed_costs": "Die Formel gilt für 2023 bis 2027. Bitte die Obergrenze als Beträge erfassen."}
        if self.has_terms:
            lacking = (name for name in NEEDED_TERMS if getattr(self, name) is None)
            faults |= dict.fromkeys(lacking, "Der Wert fehlt; die Formel braucht ihn, auch wenn er 0 ist.")
        if self.price_index is not None and not 50 <= self.price_index <= 500:
            faults["price_index"] = "Bitte den Index angeben, etwa 119,3."
        for name, most in (("productivity_percent", 10), ("typed_distribution", 1), ("typed_productivity", 1)):
            if abs(getattr(self, name) or 0) > most:
                faults[name] = f"Bitte höchstens {most} angeben."
        if self.internal_order and self.exit_price is None:
            faults["exit_price"] = "Zur internen Bestellung fehlt das Ausspeiseentgelt."
        if self.internal_order is None and any(getattr(self, name) for name in UPSTREAM_RATES):
            faults["internal_order"] = "Zu den Entgelten fehlt die interne Bestellung."
        if self.actual_upstream is not None and not self.upstream.working:
            faults["actual_upstream"] = "Bitte auch die geplanten vorgelagerten Kosten erfassen."
        return faults

    def clean(self) -> None:
        if faults := self.term_faults():
            raise ValidationError(faults)
