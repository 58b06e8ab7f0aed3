"""The command: all tables into docs/validation.md, or some of them onto the terminal."""

import argparse
import sys
from pathlib import Path

from validation import page
from validation.causes import NEW, cause_of
from validation.compare import recompute
from validation.tables import read_tables

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("tables", nargs="*", help="such as 3.2; the page is then left alone")
    chosen = parser.parse_args().tables
    tables = {table.name: table for table in read_tables()}
    if unknown := [name for name in chosen if name not in tables]:
        parser.error(f"there is no table {unknown[0]}. Choose from: {', '.join(tables)}")
    results: page.Results = []
    status = 0
    for name in chosen or tables:
        outcomes = [recompute(cell) for cell in tables[name].cells]
        results.append((tables[name], outcomes))
        print(f"{name}: {page.score(outcomes)}", flush=True)
        for outcome in outcomes:
            if outcome.agrees:
                continue
            cell, cause = outcome.cell, cause_of(outcome.cell)
            status |= cause is NEW
            if chosen or cause is NEW:
                print(
                    f"    {cell.label}: {cell.printed}, ours {page.figure(outcome)}. {cause.title}"
                )
    if not chosen:
        PAGE.write_text(page.render(results), encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main())
