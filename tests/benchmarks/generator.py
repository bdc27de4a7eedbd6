"""A seeded, realistic network of any size, as the files that an operator would import.

99.7 % are SLP, read in rolling years that cross the price change of 1 January 2024; 0.3 % are RLM, with the hourly
values of 2023. There are 150 suppliers.
"""

import csv
import math
import random
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from more_itertools import chunked

from backoffice.values.identifiers import check_digit
from backoffice.values.periods import GERMAN_TIME, HOUR, gas_day_start

CASES = Path(__file__).parent.parent / "cases"
SHEETS = sorted((CASES / "sheets").glob("*.json"))
NETWORK, UNTIL, SUPPLIERS = "beispielheim", "2024-12-31", 150
KINDS = ("networks", "suppliers", "meter-points", "consumption", "load-profiles")


def location(index):
    digits = str(5_200_000_000 + index)
    return f"{digits}{check_digit(digits)}"


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def generate(folder, size, seed=1):
    """Writes a file for each of KINDS, and returns their paths."""
    chance, paths = random.Random(seed), {kind: Path(folder) / f"{kind}.csv" for kind in KINDS}
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths["networks"].write_bytes((CASES / "degree-days" / "networks.csv").read_bytes())
    suppliers = (
        f"98{n:011};Lieferant {n} GmbH;Am Markt {n + 1};04109;Leipzig;netz{n}@gas.example\n" for n in range(SUPPLIERS)
    )
    paths["suppliers"].write_text("Codenummer;Name;Straße;PLZ;Ort;E-Mail\n" + "".join(suppliers))
    hours = [
        f"{(gas_day_start(date(2023, 1, 1)) + n * HOUR).astimezone(GERMAN_TIME):%d.%m.%Y %H:%M}" for n in range(8760)
    ]
    season = [1 + 0.6 * math.cos(2 * math.pi * n / 8760) for n in range(8760)]
    rlm = set(chance.sample(range(size), max(1, round(size * 0.003))))
    with (
        paths["meter-points"].open("w") as points,
        paths["consumption"].open("w") as used,
        paths["load-profiles"].open("w") as load,
    ):
        points.write(
            "Marktlokation;Netz;Lieferant;Von;Messverfahren;Zählergröße;Konzessionsgruppe;Prognose kWh;"
            "Kunde;Straße;PLZ;Ort\n"
        )
        used.write("Marktlokation;Von;Bis;kWh\n")
        load.write("Marktlokation;Beginn;kWh\n")
        for index in range(size):
            own, supplier = location(index), min(SUPPLIERS - 1, int(chance.expovariate(0.05)))
            if index in rlm:
                start = date(2023, 1, 1)
                kwh, terms = chance.randint(1_500_000, 12_000_000), "RLM;G250;Sondervertrag"
                values = (round(kwh / 8760 * share * chance.uniform(0.7, 1.3), 3) for share in season)
                load.writelines(f"{own};{hour};{german(value)}\n" for hour, value in zip(hours, values, strict=True))
            else:
                start, kwh = (
                    date(2023, 1, 2) + timedelta(days=chance.randrange(360)),
                    min(1_400_000, int(chance.lognormvariate(9.6, 0.9))),
                )
                terms = f"SLP;{'G4' if kwh < 60_000 else 'G16'};{'Kochen' if kwh < 2_500 else 'Tarif'}"
                used.write(
                    f"{own};{start:%d.%m.%Y};"
                    f"{min(date(2024, 12, 31), start + timedelta(days=chance.randint(355, 375))):%d.%m.%Y};"
                    f"{german(kwh)}\n"
                )
            forecast = german(round(kwh, -2))
            address = f"Kunde {index};Straße {index % 900} Nr. {index % 97 + 1};01234;Beispielheim"
            points.write(f"{own};{NETWORK};98{supplier:011};{start:%d.%m.%Y};{terms};{forecast};{address}\n")
    return paths


def within_limits(path, most_lines=400_000):
    """The file in parts that one import takes."""
    with path.open() as file:
        head = next(file)
        for index, lines in enumerate(chunked(file, most_lines)):
            part = path.with_name(f"{path.stem}-{index}.csv")
            part.write_text(head + "".join(lines))
            yield part


def _rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter=";"))


def interchange(paths, sender, kind, bodies):
    receiver = next(row["Codenummer"] for row in _rows(paths["networks"]) if row["Netz"] == NETWORK)
    segments = [f"UNB+UNOC:3+{sender}:502+{receiver}:502+250105:0900+R1"]
    for number, (head, *body) in enumerate(bodies, 1):
        own = [f"UNH+{number}+{kind}", head, "DTM+137:202501050900?+00:303"]
        own += [f"NAD+MS+{sender}::332", f"NAD+MR+{receiver}::332", *body]
        segments += [*own, f"UNT+{len(own) + 1}+{number}"]
    return "'".join([*segments, f"UNZ+{len(bodies)}+R1", ""]).encode("latin-1")


def measured_values(paths, size):
    """One MSCONS of at most `size` bytes: 2025's energy for SLP points in one half, its hours for RLM in the other."""
    points = _rows(paths["meter-points"])
    start = gas_day_start(date(2025, 1, 1))

    def values(count, step):
        moments = [f"{(start + n * step).astimezone(UTC):%Y%m%d%H%M}?+00:303" for n in range(count + 1)]
        groups = (
            (f"QTY+220:{500 + n % 97}", f"DTM+163:{moments[n]}", f"DTM+164:{moments[n + 1]}") for n in range(count)
        )
        return [segment for group in groups for segment in group]

    bodies = []
    for profile, use_case, register, own in (
        ("SLP", "13009", "7-0?:33.86.0", values(1, timedelta(days=365))),
        ("RLM", "13008", "7-20?:99.33.17", values(31 * 24, HOUR)),
    ):
        each = sum(map(len, own)) + len(own) + 240
        for row in [row for row in points if row["Messverfahren"] == profile][: size // 2 // each]:
            head = [f"BGM+7+N{len(bodies)}+9", f"RFF+Z13:{use_case}", "UNS+D", "NAD+DP"]
            bodies.append([*head, f"LOC+172+{row['Marktlokation']}", "LIN+1", f"PIA+5+{register}:SRW", *own])
    own_code = next(row["Codenummer"] for row in _rows(paths["networks"]) if row["Netz"] == NETWORK)
    return interchange(paths, own_code, "MSCONS:D:04B:UN:2.5", bodies)


def switches(paths, count):
    """The rows that complete so many meter points and end their supply, and a UTILMD that registers them all."""
    points = [row for row in _rows(paths["meter-points"]) if row["Messverfahren"] == "SLP"][:count]
    day = datetime.now(UTC).date() + timedelta(days=40)
    added = "Bis;Zählpunkt;Zählernummer;Lastprofil;Kundenwert;Temperaturstation"
    rows = [";".join([*points[0], added])]
    body = ["BGM+E01+N1"]
    for index, row in enumerate(points):
        own = row["Marktlokation"]
        rows.append(";".join([*row.values(), f"{day - timedelta(days=1)};DE{own:0>31};Z{own};HEF34;50;Mitte"]))
        address = "Muster:Max::::Z01+Weg::1+Ort++01234+DE"
        body += [f"IDE+24+V{index}", "IMD++Z36+Z12", f"DTM+92:{gas_day_start(day):%Y%m%d%H%M}?+00:303", "STS+7++E03"]
        body += [f"LOC+172+{own}", "RFF+Z13:44001", "RFF+Z18", "DTM+Z20:12:802", "SEQ+Z01", "CCI+Z19++THE0BFH001"]
        body += ["CCI+++Z15", "CCI+++Z88", "CAV+Z74:::Z09", "CAV+Z73:::Z11", "SEQ+Z12", "QTY+Z16:0:P1"]
        body += ["NAD+Z09+++Muster:Max::::Z01", f"NAD+Z04+++{address}", f"NAD+Z05+++{address}"]
    return "\n".join(rows), interchange(paths, f"98{SUPPLIERS - 1:011}", "UTILMD:D:11A:UN:G1.2", [body])


def orders(paths, count):
    """An ORDERS from the supplier whom `switches` has registered, to disconnect those meter points."""
    sender = f"98{SUPPLIERS - 1:011}"
    points = [row for row in _rows(paths["meter-points"]) if row["Messverfahren"] == "SLP"][:count]
    day = datetime.now(UTC).date() + timedelta(days=60)
    bodies = [
        [
            f"BGM+Z51+S{index}",
            f"DTM+469:{day:%Y%m%d}0600?+00:303",
            "RFF+Z13:17115",
            "CTA+IC+:Inkasso",
            "COM+?+492103555:TE",
            "NAD+DP",
            f"LOC+172+{row['Marktlokation']}",
            "UNS+S",
        ]
        for index, row in enumerate(points)
    ]
    return interchange(paths, sender, "ORDERS:D:09B:UN:1.4c", bodies).replace(b"+R1'", b"+R2'")


def install(installation, paths, kinds=KINDS):
    installation.run("migrate")
    for sheet in SHEETS:
        installation.run("import_sheet", sheet, "--release")
    for kind in kinds:
        installation.run("import_data", kind, paths[kind])
