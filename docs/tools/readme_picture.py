"""Draw the README's picture from the folder that `xiphot demo` wrote.

python docs/tools/readme_picture.py xiphot-demo
"""

import io
import sys
from dataclasses import replace
from pathlib import Path

from PIL import Image

import xiphot

PICTURE = Path(__file__).resolve().parents[1] / "figures" / "sn1999em-fit.png"
HEIGHT, GAP, EPOCH = 460, 30, 3


def panel(figure) -> Image.Image:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=300)
    image = Image.open(png).convert("RGB")
    return image.resize((image.width * HEIGHT // image.height, HEIGHT), Image.Resampling.LANCZOS)


if __name__ == "__main__":
    result = xiphot.load_result(sys.argv[1])
    left = panel(xiphot.plots.fits(replace(result, epochs=(result.epochs[EPOCH],))))
    right = panel(xiphot.plots.theta_over_v(result))
    both = Image.new("RGB", (left.width + GAP + right.width, HEIGHT), "white")
    both.paste(left, (0, 0))
    both.paste(right, (left.width + GAP, 0))
    both.quantize(128).save(PICTURE, optimize=True)
