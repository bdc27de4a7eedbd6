"""Measures each target as a ratio to a baseline from the same run."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks.measuring import (
    compare_with_simulating,
    fill,
    fill_and_measure,
    measure_accruals,
    measure_import_growth,
    measure_issuing,
    measure_messages,
    measure_night,
    measure_pages,
    measure_pdf_workers,
    measure_pdfs,
    measure_reports,
    measure_settling,
    measure_simulating,
    measure_workers,
    measure_years,
)
from tests.benchmarks.running import probe
from tests.benchmarks.scale import Scale
from tests.benchmarks.whole_way import measure_whole_way


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000)
    parser.add_argument("--pdfs", action="store_true", help="only the PDFs, whose speed does not depend on the size")
    parser.add_argument("--messages", action="store_true", help="only the market's messages")
    parser.add_argument(
        "--settling", action="store_true", help="only the bank statement and the Mehr- und Mindermengen"
    )
    parser.add_argument("--quick", action="store_true", help="every ratio, at a tenth of the size")
    parser.add_argument("--scaling", action="store_true", help="only the first table of docs/performance.md")
    parser.add_argument("--lasting", action="store_true", help="only ten years, workers and waiting")
    parser.add_argument("--billing", action="store_true", help="only drafting, issuing, billing again and a night")
    parser.add_argument("--whole-way", type=Path, metavar="FOLDER", help="no ratios: from import to INVOIC, resumable")
    parser.add_argument("--last-step", help="of the whole way")
    options = parser.parse_args()
    scale = Scale(options.quick)
    size = scale.size(options.size)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        if options.pdfs:
            city = fill(stack, folder, 5000)
            probe(city, "bill")
            measure_pdfs(city, scale)
            measure_pdf_workers(city, scale)
            return
        if options.whole_way:
            measure_whole_way(options.whole_way.resolve(), size, options.last_step)
            return
        if options.billing:
            city = fill(stack, folder / "large", size)
            small = fill(stack, folder / "small", size // 10)
            measure_night(city, measure_issuing(city, small))
            return
        if options.lasting:
            city = fill(stack, folder / "large", size)
            measure_workers(city)
            measure_years(stack, folder / "years", scale)
            return
        if options.settling:
            city = fill(stack, folder, size)
            measure_settling(city, probe(city, "draft_and_issue") | probe(city, "bill"))
            return
        if options.messages:
            measure_messages(stack, folder, size, scale)
            return
        is_whole = not options.scaling
        measure_import_growth(folder / "growth", size)
        if is_whole:
            large = fill_and_measure(stack, folder / "large", size, scale)
        else:
            large = fill(stack, folder / "large", size)
        small = fill(stack, folder / "small", size // 10)
        if is_whole:
            measure_workers(large if options.quick else small)  # It needs several chunks.
            measure_accruals(small)
            simulation = measure_simulating(large, scale)
        billing = measure_issuing(large, small)
        reports = measure_reports(large, small)
        measure_pages(large, fill(stack, folder / "tiny", 1000), scale)
        measure_pdfs(large, scale)
        if is_whole:
            compare_with_simulating(simulation, billing, reports)
            measure_pdf_workers(large, scale)
            measure_settling(large, billing)
        measure_night(large, billing)
        measure_years(stack, folder / "years", scale)
        measure_messages(stack, folder / "messages", size, scale)
        if "DATABASE_URL" not in large.env:
            print(f"The database has {(large.folder / 'netzentgelt.sqlite3').stat().st_size / 2**20:.0f} MB.")


if __name__ == "__main__":
    main()
