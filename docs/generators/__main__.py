"""`python -m docs.generators [--figures]` rewrites the generated pages and the figures."""

import sys
from pathlib import Path

from docs.generators.figures import draw_figures
from docs.generators.gallery import draw_gallery, gallery_page
from docs.generators.reference import reference_page
from docs.generators.results import results_page

docs = Path(__file__).resolve().parents[1]
(docs / "reference.md").write_text(reference_page(), encoding="utf-8")
(docs / "results.md").write_text(results_page(), encoding="utf-8")
(docs / "gallery.md").write_text(gallery_page(), encoding="utf-8")
if "--figures" in sys.argv:
    draw_gallery(docs)
    draw_figures(docs)
