"""Measures each target as a ratio to a baseline from the same run."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

from backoffice import limits
from tests.benchmarks.measuring import (
    compare_with_simulating,
    fill,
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
    size = options.size // (10 if options.quick else 1)
    years_size = 100 if options.quick else 1000
    message_bytes = limits.MESSAGE_BYTES // (10 if options.quick else 1)
    pdf_rounds = 3 if options.quick else 5
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        if options.pdfs:
            city = fill(stack, folder, 5000, is_reported=False)
            probe(city, "bill")
            measure_pdfs(city)
            measure_pdf_workers(city, pdf_rounds)
            return
        if options.whole_way:
            measure_whole_way(options.whole_way.resolve(), size, options.last_step)
            return
        if options.billing:
            city = fill(stack, folder / "large", size, is_reported=False)
            small = fill(stack, folder / "small", size // 10, is_reported=False)
            measure_night(city, measure_issuing(city, small))
            return
        if options.lasting:
            city = fill(stack, folder / "large", size, is_reported=False)
            measure_workers(city)
            measure_years(stack, folder / "years", years_size)
            return
        if options.settling:
            city = fill(stack, folder, size, is_reported=False)
            measure_settling(city, probe(city, "draft_and_issue") | probe(city, "bill"))
            return
        if options.messages:
            measure_messages(stack, folder, size, message_bytes)
            return
        is_whole = not options.scaling
        measure_import_growth(folder / "growth", size)
        large = fill(stack, folder / "large", size, is_reported=is_whole)
        small = fill(stack, folder / "small", size // 10, is_reported=False)
        if is_whole:
            measure_workers(large if options.quick else small)  # It needs several chunks.
            measure_accruals(small)
            simulation = measure_simulating(large)
        billing = measure_issuing(large, small)
        reports = measure_reports(large, small)
        measure_pages(large, fill(stack, folder / "tiny", 1000, is_reported=False))
        measure_pdfs(large)
        if is_whole:
            compare_with_simulating(simulation, billing, reports)
            measure_pdf_workers(large, pdf_rounds)
            measure_settling(large, billing)
        measure_night(large, billing)
        measure_years(stack, folder / "years", years_size)
        measure_messages(stack, folder / "messages", size, message_bytes)
        if "DATABASE_URL" not in large.env:
            print(f"The database has {(large.folder / 'netzentgelt.sqlite3').stat().st_size / 2**20:.0f} MB.")


if __name__ == "__main__":
    main()
