"""An uploaded logo, redrawn as a small PNG so that nothing but its pixels is kept."""

import base64
import io

from PIL import Image

from backoffice import limits
from backoffice.errors import UserError


def logo_address(content: bytes) -> str:
    if len(content) > limits.LOGO_BYTES:
        raise UserError(f"Das Logo ist größer als {limits.LOGO_BYTES // limits.MEGABYTE} MB.")
    try:
        image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG"))
        if image.width * image.height > limits.LOGO_PIXELS:
            raise UserError("Das Logo hat zu viele Bildpunkte. Bitte verkleinern.")
        drawn = image.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise UserError("Bitte das Logo als PNG oder JPEG hochladen.") from None
    drawn.thumbnail((720, 240))
    on_paper = Image.new("RGB", drawn.size, "white")
    png = io.BytesIO()
    on_paper.paste(drawn, mask=drawn)
    on_paper.save(png, "PNG", optimize=True)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
