"""The product in Chromium, against `netzentgelt start` with its worker."""

import re
from decimal import Decimal

from playwright.sync_api import expect

from tests.support import CASES, FIRST, A, pdf_text

HILDEN_SLP = [
    ("1.000", "5,9449", "12,00"),
    ("4.000", "2,3449", "48,00"),
    ("50.000", "1,1449", "96,00"),
    ("300.000", "0,8569", "240,00"),
    ("1.000.000", "0,7369", "600,00"),
    ("1.500.000", "0,6769", "1.200,00"),
]


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def assert_fits(page):
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url


def fill(page, **values):
    for name, value in values.items():
        page.locator(f'[name="{name}"]').fill(value)


def downloaded(page, name):
    with page.expect_download() as download:
        follow(page, name)
    return download.value.path().read_bytes()


def import_file(page, menu, content):
    follow(page, menu, "Importieren")
    page.get_by_label("Datei").set_input_files({"name": "daten.csv", "mimeType": "text/csv", "buffer": content})
    press(page, "Vorschau")
    press(page, "Import bestätigen")
    expect(page.get_by_text("Gespeichert:")).to_be_visible()


def test_from_a_typed_sheet_to_an_invoice(installation, open_page):
    address, password = installation.serve()
    page = open_page(address, "admin", password)
    page.get_by_role("link", name="Legen Sie zuerst Ihr Netz an").click()
    fill(page, code="hilden", name="Stadtwerke Hilden", street="Am Feuerwehrhaus 1", postcode="40724", town="Hilden")
    fill(page, vat_id="DE 123456788", iban="DE02 1203 0000 0000 2020 51")
    page.get_by_text("Zugriff", exact=True).click()
    page.get_by_label("Vier-Augen-Prinzip").uncheck()
    press(page, "Sichern")

    follow(page, "Preisblätter", "Preisblatt hinzufügen")
    page.get_by_label("Netz:").select_option(label="Stadtwerke Hilden")
    fill(page, valid_from="01.01.2022", valid_to="31.12.2022")
    for index, row in enumerate(HILDEN_SLP):
        page.locator("#slp_energy_tier-group").get_by_text("Zeile hinzufügen").click()
        fill(
            page,
            **{
                f"slp_energy_tier-{index}-{name}": value
                for name, value in zip(("up_to", "price", "fixed"), row, strict=True)
            },
        )
    press(page, "Sichern")
    fill(page, **{"slp_energy_tier-1-up_to": "400"})
    expect(page.locator("#findings")).to_contain_text("Die Grenzen müssen aufsteigen")
    fill(page, **{"slp_energy_tier-1-up_to": "4.000"})
    press(page, "Sichern")
    follow(page, "Freigeben")
    press(page, "Jetzt freigeben")
    assert "4.001 50.000 1,1449 96,00" in pdf_text(downloaded(page, "Preisblatt (PDF)"))

    import_file(page, "Lieferanten", (CASES / "whole-years/suppliers.csv").read_bytes())
    heads = "Marktlokation;Netz;Lieferant;Von;Messverfahren;Zählergröße;Konzessionsgruppe"
    import_file(page, "Marktlokationen", f"{heads}\n{A};hilden;{FIRST};1.1.22;SLP;G4;keine".encode("cp1252"))
    follow(page, "Marktlokationen", A, "Verbrauch erfassen")
    fill(page, first_day="01.01.2022", last_day="31.12.2022", kwh="35.000")
    press(page, "Speichern")
    follow(page, "Abrechnungsläufe", "Lauf starten")
    press(page, "Entwürfe erstellen")
    follow(page, "Alle ausstellen")
    press(page, "Ausstellen")
    expect(page.get_by_text("Ausgestellte Rechnungen: 1")).to_be_visible()
    follow(page, "Rechnungen")
    page.get_by_role("link", name=re.compile("HILDEN-.*-000001")).click()
    amounts = re.findall(
        r"(?:Grundpreis|Arbeitspreis), Stufe 3 .*?(?:€/Jahr|ct/kWh) ([\d,]+)", pdf_text(downloaded(page, "PDF"))
    )
    assert sum(Decimal(each.replace(",", ".")) for each in amounts) == Decimal("496.72")


def test_a_price_change_with_two_people_and_then_every_menu(installation, open_page):
    address, password = installation.serve("--demo")
    admin = open_page(address, "admin", password)
    follow(admin, "Benutzer", "Benutzer hinzufügen")
    fill(admin, username="tarif", password1="ein-langes-Passwort", password2="ein-langes-Passwort")
    press(admin, "Sichern")
    admin.get_by_label("Tarifpflege").check()
    press(admin, "Sichern")
    follow(admin, "Einstellungen", "Stadtwerke Hilden")
    admin.get_by_text("Zugriff", exact=True).click()
    admin.get_by_label("Vier-Augen-Prinzip").check()
    admin.locator("summary").get_by_text("Abrechnung", exact=True).click()
    admin.get_by_label("Ruht", exact=True).uncheck()
    admin.get_by_label("tarif", exact=True).check()
    press(admin, "Sichern")

    clerk = open_page(address, "tarif", "ein-langes-Passwort")
    clerk.get_by_role("link", name="Für heute gibt es kein Preisblatt").click()
    follow(clerk, "Folgepreisblatt anlegen")
    clerk.get_by_label("Art").select_option("provisional")
    fill(clerk, slp_energy="10")
    press(clerk, "Entwurf anlegen")
    follow(clerk, "Tabelle einfügen")
    clerk.get_by_label("Tabelle").select_option("rlm_capacity")
    fill(clerk, text="von kW\tbis kW\tPreis €/kW\tfix €/a\n0\t1.000\t9,50\t0,00\n1.001\t-\t5,00\t4.500,00")
    press(clerk, "Lesen")
    press(clerk, "Übernehmen")
    expect(clerk.locator('[name="rlm_capacity_tier-1-fixed"]')).to_have_value("4.500,00")
    assert_fits(clerk)
    follow(clerk, "Vergleichen")
    expect(clerk.get_by_role("row", name="20.000 kWh")).to_contain_text("324,98")
    clerk.go_back()
    follow(clerk, "Zur Freigabe einreichen")
    press(clerk, "Einreichen")
    expect(clerk.get_by_role("link", name="Freigeben")).to_have_count(0)

    admin.goto("/")
    admin.get_by_role("link", name="wartet auf die Freigabe").click()
    follow(admin, "Freigeben")
    press(admin, "Jetzt freigeben")
    follow(admin, "Endgültig machen")
    press(admin, "Endgültig freigeben")
    admin.goto("/")
    admin.get_by_role("link", name="ist in Arbeit").click()
    follow(admin, "Preise für Zielerlös")
    fill(admin, revenue="180.000")
    press(admin, "Berechnen")
    follow(admin, "Erlöse simulieren")
    press(admin, "Simulieren")
    press(admin, "Berechnen")
    expect(admin.locator(".facts div").first).to_contain_text(re.compile(r"179\.9(8[2-9]|9\d),\d\d|180\.000,00"))

    admin.get_by_role("searchbox").fill("BAECKEREI")
    admin.keyboard.press("Enter")
    admin.locator(".axis .lane-2 a").click()
    expect(admin.get_by_text("12.190 m³ am")).to_be_visible()

    phone = open_page(address, width=360)
    phone.goto("/preisblaetter/hilden/2023-01-01/")
    assert_fits(phone)
    follow(phone, "Entgelt berechnen")
    fill(phone, kwh="10.000")
    press(phone, "Berechnen")
    expect(phone.locator("#ergebnis")).to_contain_text("125,94")  # 1.1449 ct + 10 %
    phone.goto("/api/v1/docs")
    expect(phone.get_by_text("/api/v1/runs").first).to_be_visible()

    admin.goto("/")
    for url in admin.locator(".menus a").evaluate_all("links => links.map(link => link.href)"):
        assert admin.goto(url).ok, url
        assert_fits(admin)
        if (first := admin.locator("#result_list tbody a").first).count() and "pdf" not in first.get_attribute("href"):
            assert admin.goto(first.get_attribute("href")).ok, url
            assert_fits(admin)
