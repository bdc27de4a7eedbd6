"""Runs the probes of each target, and reports their ratio."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from operator import add, itemgetter, truediv
from statistics import median

from backoffice import limits
from tests.benchmarks import generator
from tests.benchmarks.running import lasting, probe
from tests.benchmarks.turns import Command, Probe, in_turns, ratios_by_part
from tests.installation import ROOT, Installation

FORMER_RELEASE = "70d8b94"
YEAR_ONE, YEAR_TEN = "2024-07-01", "2033-07-01"


def report(what, ratio, sign, target, detail=""):
    is_met = ratio >= target if sign == "≥" else ratio <= target
    print(f"{'met   ' if is_met else 'MISSED'} {what}: {ratio:.2f} (target {sign} {target}). {detail}", flush=True)


def spread(ratios):
    return f"from {min(ratios):.2f} to {max(ratios):.2f}"


def report_rounds(what, own, baseline, sign, target):
    """Both are the seconds of rounds that took turns. Each round gives a ratio, and their median counts."""
    ratios = list(map(truediv, own, baseline))
    detail = f"{median(own) * 1000:.0f} against {median(baseline) * 1000:.0f} ms; {len(own)} rounds {spread(ratios)}"
    report(what, median(ratios), sign, target, detail)


def _prepared(stack, folder, size, kinds=generator.KINDS[:2]):
    """An installation with these kinds imported, and the files of all."""
    paths = generator.generate(folder / "files", size)
    city = stack.enter_context(Installation(folder / "data"))
    generator.install(city, paths, kinds)
    return city, paths


def fill(stack, folder, size):
    """Returns the installation, with all its data."""
    city, paths = _prepared(stack, folder, size)
    for kind in generator.KINDS[2:]:
        probe(city, "import_file", kind, paths[kind])
    return city


def fill_and_measure(stack, folder, size, scale):
    city, paths = _prepared(stack, folder, size)
    default = [probe(city, "default_import", paths["meter-points"], 1000) for _ in range(scale.rounds(3))]
    points, _ = (probe(city, "import_file", kind, paths[kind]) for kind in ("meter-points", "consumption"))
    faster = median(each["seconds_a_row"] for each in default) * size / points["seconds"]
    detail = f"{points['seconds']:.1f} s, {points['megabytes']:.0f} MB"
    report("Import of meter points, times faster", faster, "≥", 8, detail)
    plain, hours = [], []
    for ending in ["rollback"] * (scale.rounds(5) - 1) + ["commit"]:
        plain.append(probe(city, "read_decimals", paths["load-profiles"])["seconds"])
        hours.append(probe(city, "import_file", "load-profiles", paths["load-profiles"], ending))
    seconds = median(each["seconds"] for each in hours)
    detail = f"{seconds:.1f} s, {hours[-1]['megabytes']:.0f} MB"
    report("Import of hourly values, times the baseline", seconds / median(plain), "≤", 4, detail)
    return city


def measure_import_growth(folder, size):
    with ExitStack() as stack:
        probes = []
        for count in (size, size // 10):
            city, paths = _prepared(stack, folder / str(count), count)
            probes.append(Probe(city, "import_in_laps", paths["meter-points"]))
        whole, tenth = in_turns(*probes)
    detail = f"{whole['seconds']:.1f} against {tenth['seconds']:.1f} s"
    report("Import of 10 × the meter points, times the time", whole["seconds"] / tenth["seconds"], "≤", 11, detail)
    memory = whole["megabytes"]
    report("The same, times the memory", memory / tenth["megabytes"], "≤", 1.5, f"{memory:.0f} MB")


def measure_deriving(city):
    own = probe(city, "derive")
    for name, what, target in (("redraw", "Deriving and redrawing", 0.05), ("path", "Twenty years' price path", 1)):
        detail = f"{own[name]:.2f} s against {own['simulation']:.1f} s"
        report(f"{what}, in simulations", own[name] / own["simulation"], "≤", target, detail)


def measure_accruals(city):
    own = probe(city, "accruals")
    detail = f"{own['weather']:.1f} s; with the network's balance {own['balance'] / own['degree_days']:.2f} ×"
    report("The accrual with weather, times that by degree days", own["weather"] / own["degree_days"], "≤", 1.2, detail)


def former_release(stack, folder, files, expected_seconds):
    """Its `bill --issue` on the same files, ready for its first turn, and the CPU time that its start takes."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", FORMER_RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    options = {"cwd": folder, "env": stack.enter_context(Installation(folder / "data")).env}

    def cpu(*args):
        before = os.times()
        subprocess.run([sys.executable, "manage.py", *args], stdout=subprocess.DEVNULL, check=True, **options)
        return sum(os.times()[2:4]) - sum(before[2:4])

    cpu("migrate")
    for sheet in generator.SHEETS:
        cpu("import_sheet", sheet, "--release")
    for kind in generator.KINDS:
        cpu("import_data", kind, files / f"{kind}.csv")
    starting = cpu("check")
    billing = ["bill", "--network", generator.NETWORK, "--until", generator.UNTIL, "--issue", "--json"]
    return Command([sys.executable, "manage.py", *billing], expected_seconds, **options), starting


def measure_issuing(city, small):
    """Bills both. Returns the larger one's figures of billing in one step, and in two."""
    folder = city.folder.parent
    steps = probe(city, "draft_and_issue")
    with ExitStack() as stack:
        unbilled = stack.enter_context(city.copy_to(folder / "unbilled"))
        first = probe(city, "bill")
        revised = stack.enter_context(city.copy_to(folder / "revised"))
        command, starting = former_release(stack, folder / "former", folder / "files", 2.5 * first["seconds"])
        copies = [stack.enter_context(small.copy_to(folder / f"tenth-{number}")) for number in range(2)]
        probes = [Probe(unbilled, "bill"), Probe(city, "bulk_create"), Probe(revised, "rebill")]
        probes += [Probe(each, "bill") for each in (small, *copies)]  # One alone has too few chunks to be steady.
        billing, storing, again, *tenths, former = in_turns(*probes, command)
    _, tenth, _ = sorted(tenths, key=itemgetter("seconds"))
    for what, own, baseline, target in (
        ("Draft and issue, times bulk_create", billing, storing, 0.6),
        ("Billing again, times billing", again, billing, 2.5),
        ("Billing 10 × the meter points, times the time", billing, tenth, 11),
    ):
        times = f"{own['seconds']:.1f} against {baseline['seconds']:.1f} s"
        detail = f"{times}; tenths {spread(ratios_by_part(own, baseline))}"
        report(what, own["seconds"] / baseline["seconds"], "≤", target, detail)
    memory = billing["megabytes"]
    report("The same, times the memory", memory / tenth["megabytes"], "≤", 1.5, f"{memory:.0f} MB")
    cpu = former["cpu"] - starting
    detail = f"{billing['cpu']:.1f} against {cpu:.1f} s, for {billing['invoices']} invoices, {billing['lines']} lines"
    report("Draft and issue, times the former release's CPU", billing["cpu"] / cpu, "≤", 0.4, detail)
    return first | steps


def measure_reports(large, small):
    """Returns each one's seconds in the large network."""
    seconds = {}
    for name in ("proof", "outlook", "account", "sales", "levy"):
        own, tenth = (probe(city, "year_report", name) for city in (large, small))
        seconds[name] = own["seconds"]
        what = f"The report {name!r} for 10 × the meter points"
        report(f"{what}, times the time", own["seconds"] / tenth["seconds"], "≤", 11, f"{own['seconds']:.1f} s")
        report(
            "The same, times the memory", own["megabytes"] / tenth["megabytes"], "≤", 1.5, f"{own['megabytes']:.0f} MB"
        )
    return seconds


def measure_simulating(city, scale):
    """Before anything is billed. Returns a simulation's seconds."""
    measure_deriving(city)
    rounds = range(scale.rounds(3))
    simulations = [[probe(city, "simulate", is_solving) for is_solving in (False, True)] for _ in rounds]
    simulation, solving = (median(each[index]["seconds"] for each in simulations) for index in (0, 1))
    report("Solving, in simulations", solving / simulation, "≤", 3, f"{solving:.1f} s")
    unbilled = probe(city, "year_report", "account")["seconds"]
    report("Regulatory account of an unbilled year, in simulations", unbilled / simulation, "≤", 2, f"{unbilled:.1f} s")
    return simulation


def compare_with_simulating(simulation, billing, reports):
    report("Simulation, share of drafting", simulation / billing["draft"], "≤", 0.25, f"{simulation:.1f} s")
    for name, seconds in reports.items():
        report(f"The report {name!r}, in simulations", seconds / simulation, "≤", 2)


def measure_settling(city, billing):
    own = probe(city, "match")
    detail = f"{own['count']} transfers in {own['seconds']:.1f} s"
    report("Matching a statement, times issuing", own["seconds"] / billing["issue"], "≤", 1, detail)
    own = probe(city, "settle")
    report(
        "Settling, times billing",
        own["seconds"] / billing["seconds"],
        "≤",
        1,
        f"{own['count']} in {own['seconds']:.1f} s",
    )


def compare_pages(what, large, small, scale):
    probes = [Probe(city, "pages", scale.rounds(7)) for city in (large, small)]
    rounds = [each["pages"] for each in in_turns(*probes)]
    seconds = {name: [median(side[name]) for side in rounds] for name in rounds[0]}
    worst = sorted(seconds, key=lambda name: seconds[name][1] / seconds[name][0])[:4]
    detail = "; ".join(
        f"{name} {seconds[name][0] * 1000:.0f} against {seconds[name][1] * 1000:.0f} ms" for name in worst
    )
    report(f"Slowest of {len(seconds)} pages, {what}", seconds[worst[0]][0] / seconds[worst[0]][1], "≤", 2, detail)


def measure_pages(large, tiny, scale):
    probe(tiny, "bill")
    compare_pages("times the same at 1,000", large, tiny, scale)


def measure_years(stack, folder, scale):
    old, _ = _prepared(stack, folder, scale.size(1000), generator.KINDS[:3])
    lasting(old, "live", "2023-01-01", YEAR_ONE)
    young = stack.enter_context(old.copy_to(folder / "young"))
    count = lasting(old, "live", *(f"{year}-07-01" for year in range(2024, 2034)))["invoices"]

    def in_both_years(name):
        return in_turns(Probe(old, name, YEAR_TEN, module="lasting"), Probe(young, name, YEAR_ONE, module="lasting"))

    print(f"Year ten has {count} invoices.")
    last, first = in_both_years("balances")
    for name in ("today", "earlier"):
        report_rounds(f"All balances ({name}) in year ten, times year one", last[name], first[name], "≤", 2)
    last, first = in_both_years("month")
    for name, what in (("run", "A month's run"), ("hours", "A day's hours")):
        report_rounds(f"{what} in year ten, times year one", last[name], first[name], "≤", 1.25)
    compare_pages("in year ten, times year one", old, young, scale)


def measure_workers(city):
    """Before anything is billed."""
    with ExitStack() as workers:
        workers.callback(city.worker().terminate)
        own = lasting(city, "waiting")
        detail = f"{own['saves']} saves; the longest chunk took {own['chunk']:.2f} s"
        report("Longest wait of a save or /health, in chunks", own["longest"] / own["chunk"], "≤", 1, detail)
        if "DATABASE_URL" in city.env:
            one = lasting(city, "workers_draft")["seconds"]
            workers.callback(city.worker().terminate)
            time.sleep(3)  # Lets it start.
            report("Drafting with two workers, times faster", one / lasting(city, "workers_draft")["seconds"], "≥", 1.7)


def measure_night(city, billing):
    own = lasting(city, "nights")
    percents = [100 * seconds / billing["draft"] for seconds in own["seconds"]]
    detail = f"{median(own['seconds']):.2f} against {billing['draft']:.1f} s; {len(percents)} nights {spread(percents)}"
    report(f"A night with 0.3 % ({own['count']}) due, in % of drafting all", median(percents), "≤", 3, detail)


def measure_pdfs(city, scale):
    own = probe(city, "pdfs", scale.rounds(60))
    report_rounds("Rendering, times faster than fresh", own["fresh"], own["shared"], "≥", 1.3)
    fresh, tuned, shared = (list(map(add, own[name], own["embed"])) for name in ("fresh", "fresh_tuned", "shared"))
    report_rounds("The same with the XML embedded in both", fresh, shared, "≥", 1.3)
    print(f"With the product's garbage collection in both: {median(map(truediv, tuned, shared)):.2f}.")
    report(
        "Memory after 200 PDFs, times that after 20",
        own["megabytes_at_200"] / own["megabytes_at_20"],
        "≤",
        1.1,
        f"{own['megabytes_at_200']:.0f} MB",
    )


def measure_pdf_workers(city, scale):
    rounds = scale.rounds(5)
    each = 50 if scale.is_quick else 100  # For a worker in a round.
    first = city.worker()
    seconds = {1: [], 2: []}
    for _ in range(rounds):  # On shared cores, single rounds differ by half.
        second = city.worker()
        probe(city, "workers_render", each)  # Lets both load their fonts.
        seconds[2].append(probe(city, "workers_render", 2 * each)["seconds"] / 2)
        second.terminate()
        second.wait()
        seconds[1].append(probe(city, "workers_render", each)["seconds"])
    first.terminate()
    ratios = [alone / paired for alone, paired in zip(seconds[1], seconds[2], strict=True)]
    detail = f"{each / median(seconds[2]):.1f} a second; {rounds} rounds {spread(ratios)}"
    report("PDFs with two workers, times faster", median(ratios), "≥", 1.8, detail)


def measure_messages(stack, folder, size, scale):
    city, paths = _prepared(stack, folder, size, generator.KINDS[:3])
    measure_values(city, paths, scale.size(limits.MESSAGE_BYTES))
    measure_switches(city, paths, scale.size(5000))


def measure_values(city, paths, size):
    file = city.folder.parent / "values.edi"
    file.write_bytes(generator.measured_values(paths, size))
    own = probe(city, "read_message", file)
    detail = (
        f"{file.stat().st_size / 2**20:.0f} MB in {own['seconds']:.0f} s, {own['megabytes']:.0f} MB; the longest of "
        f"{own['transactions']} transactions took {own['longest']:.2f} s, none more than {own['queries']} queries"
    )
    report("Reading MSCONS, times its parse", own["seconds"] / own["parse"], "≤", 3, detail)
    report("Reading MSCONS, in MB of memory", own["megabytes"], "≤", 300)


def measure_switches(city, paths, count):
    folder = city.folder.parent
    rows, starts = generator.switches(paths, count)
    (folder / "completed.csv").write_text(rows)
    city.run("import_data", "meter-points", folder / "completed.csv")
    for kind, message, confirmation in (
        ("UTILMD", starts, "44002"),
        ("ORDERS", generator.orders(paths, count), "19116"),
    ):
        (folder / "requests.edi").write_bytes(message)
        own = probe(city, "answer_message", folder / "requests.edi", confirmation)
        detail = (
            f"{own['count']} confirmed: {own['deciding']:.1f} s to read and decide, {own['writing']:.1f} s to write"
        )
        report(f"Answering {kind}, times its parse", (own["deciding"] + own["writing"]) / own["parse"], "≤", 5, detail)
