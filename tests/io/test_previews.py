"""No thumbnail or preview reaches an output, since it would show what was inpainted away."""

import base64
import struct
from io import BytesIO

import numpy as np
import piexif
import pytest
from PIL import Image, IptcImagePlugin, PngImagePlugin

PHOTO = Image.new("RGB", (37, 23), "grey")
SMALL = Image.fromarray(np.random.default_rng(0).integers(0, 256, (16, 24, 3), np.uint8))
SMALL.save(_buffer := BytesIO(), "JPEG")
THUMBNAIL = _buffer.getvalue()
TRACES = (THUMBNAIL[-200:-150], base64.b64encode(THUMBNAIL)[-200:-150], SMALL.tobytes()[100:150])
EXIF = piexif.dump(
    {
        "0th": {piexif.ImageIFD.Make: b"Camera"},
        "Exif": {piexif.ExifIFD.MakerNote: b"lens 50mm\0\2" + THUMBNAIL[1:] + b"serial 7"},
        "1st": {piexif.ImageIFD.Compression: 6},
        "thumbnail": THUMBNAIL,
    }
)
XMP = (
    b'<x:xmpmeta><rdf:Description dc:title="Title" GImage:Data="%b"><xmp:Thumbnails><rdf:Alt><rdf:li>'
    b"<xmpGImg:image>%b</xmpGImg:image></rdf:li></rdf:Alt></xmp:Thumbnails></rdf:Description></x:xmpmeta>"
) % (base64.b64encode(THUMBNAIL), base64.b64encode(THUMBNAIL))


def segment(marker, body):
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def assert_clean(data):
    assert not [trace for trace in TRACES if trace in data]


@pytest.mark.parametrize("target", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("source", ["jpg", "png", "webp"])
def test_exif_and_xmp_stay_and_their_pictures_go(tmp_path, rewrite, source, target):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode(), zip=True)
    PHOTO.save(tmp_path / f"a.{source}", exif=EXIF, xmp=XMP, pnginfo=text)
    assert_clean((path := rewrite(tmp_path / f"a.{source}", f"b.{target}")).read_bytes())
    with Image.open(path) as image:
        assert (
            image.info["xmp"]
            == b'<x:xmpmeta><rdf:Description dc:title="Title" GImage:Data=""></rdf:Description></x:xmpmeta>'
        )
        tags = piexif.load(image.info.get("exif") or str(path))
    note = bytes(tags["Exif"][piexif.ExifIFD.MakerNote])
    assert (tags["0th"][piexif.ImageIFD.Make], tags["thumbnail"]) == (b"Camera", None)
    assert note == b"lens 50mm\0" + bytes(len(THUMBNAIL)) + b"serial 7"


def test_an_uncompressed_thumbnail(tmp_path, rewrite):
    pixels = SMALL.tobytes()
    first = struct.pack("<2sHI H HHI4s I", b"II", 42, 8, 1, 271, 2, 4, b"Cam\0", 26)
    second = struct.pack("<H HHII HHII I", 2, 273, 4, 1, 56, 279, 4, 1, len(pixels), 0)
    PHOTO.save(tmp_path / "a.jpg", exif=b"Exif\0\0" + first + second + pixels)
    assert_clean((path := rewrite(tmp_path / "a.jpg")).read_bytes())
    assert Image.open(path).getexif()[271] == "Cam"


def test_jpeg_keeps_its_caption_and_none_of_its_further_pictures(tmp_path, rewrite):
    resources = {0x404: b"\x1c\x02\x78\0\5Hello", 0x40C: bytes(28) + THUMBNAIL}
    photoshop = b"".join(b"8BIM" + struct.pack(">HxxI", code, len(body)) + body for code, body in resources.items())
    extra = segment(0xED, b"Photoshop 3.0\0" + photoshop) + segment(0xE0, b"JFXX\0\x10" + THUMBNAIL)
    PHOTO.save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[SMALL])
    data = (tmp_path / "a.jpg").read_bytes()
    (tmp_path / "a.jpg").write_bytes(data[:2] + extra + data[2:])
    written = (path := rewrite(tmp_path / "a.jpg")).read_bytes()
    assert_clean(written)
    assert written.count(b"\xff\xd8\xff") == 1
    assert IptcImagePlugin.getiptcinfo(Image.open(path)) == {(2, 120): b"Hello"}


@pytest.mark.parametrize(
    ("name", "profile"), [("exif", EXIF), ("8bim", b"Camera" + THUMBNAIL), ("xmp", b"Camera" + XMP)]
)
def test_imagemagick_profiles_in_png(tmp_path, rewrite, name, profile):
    text = PngImagePlugin.PngInfo()
    text.add_text(key := f"Raw profile type {name}", f"\n{name}\n{len(profile):8}\n" + profile.hex("\n", -36), zip=True)
    PHOTO.save(tmp_path / "a.png", pnginfo=text)
    _, size, digits = Image.open(rewrite(tmp_path / "a.png")).text[key].split(maxsplit=2)
    assert_clean(written := bytes.fromhex(digits))
    assert (len(written), b"Camera" in written) == (int(size), True)
