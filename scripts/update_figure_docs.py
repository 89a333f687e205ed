"""Copies the output of `make figures` into the manual: small images, and the generated table."""

import re
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
FIGURES, PAGE = ROOT / "out/figures", ROOT / "docs/figures.md"

table = FIGURES / "comparisons.md"
if not table.exists() or not table.read_text(encoding="utf-8").startswith("|"):
    sys.exit("The manual shows the figures at full size. Run `make figures` first.")
for path in sorted(FIGURES.glob("fig*.png")):
    Image.open(path).convert("RGB").quantize(96).save(
        ROOT / "docs/images" / path.name, optimize=True
    )
rows = table.read_text(encoding="utf-8")
text = re.sub(r"(?m)^\| figure \|.*\n(\|.*\n)*", lambda _: rows, PAGE.read_text(encoding="utf-8"))
PAGE.write_text(text, encoding="utf-8")
