"""A pydicom plug-in that decodes with imagecodecs. Pillow alone cannot read lossless JPEG, which most archives use."""

from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

CODECS = {
    "jpeg_decode": (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit),
    "jpegls_decode": (uid.JPEGLSLossless, uid.JPEGLSNearLossless),
    "jpeg2k_decode": (uid.JPEG2000Lossless, uid.JPEG2000, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K),
}
CODEC_OF = {syntax: name for name, syntaxes in CODECS.items() for syntax in syntaxes}


def is_available(syntax: str) -> bool:
    return syntax in CODEC_OF


def decode_frame(data: bytes, runner: Any) -> bytes:
    name = CODEC_OF[runner.transfer_syntax]
    # pydicom converts colours itself, as the data set says, so the codec must not.
    options = {"colorspace": "RGB", "outcolorspace": "RGB"} if name == "jpeg_decode" else {}
    pixels = getattr(imagecodecs, name)(data, **options if runner.samples_per_pixel > 1 else {})
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", 8 * pixels.itemsize)
    return pixels.tobytes()


for _syntax in CODEC_OF:
    get_decoder(_syntax).add_plugin("tvdd", (__name__, decode_frame.__name__))
