"""The data sets of a derived series: the source's attributes, new UIDs, and nothing that shows its pixels."""

import copy
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.valuerep import format_number_as_ds

from tvdd.arrays import Array
from tvdd.io import previews
from tvdd.io.formats.dicom.geometry import frames_of
from tvdd.io.formats.signatures import DERIVED_DICOM
from tvdd.io.picture import Picture
from tvdd.io.scale import Scale

PIXEL_GROUP, SIGNATURES, PADDING = 0x7FE0, 0xFFFAFFFA, 0xFFFCFFFC
STALE = (
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "PixelPaddingValue",
    "PixelPaddingRangeLimit",
    "PlanarConfiguration",
    "HistogramSequence",
)
# Scanners number their series from 1, and viewers list them by number.
SERIES_NUMBER_SHIFT = 1000
DESCRIPTION_LENGTH, DESCRIPTION_END = 64, " (tvdd)"
# What every image must have, even if empty.
REQUIRED = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "ReferringPhysicianName",
    "AccessionNumber",
    "SeriesNumber",
    "InstanceNumber",
    "PatientOrientation",
)


def derived(source: Dataset, series: str) -> Dataset:
    """A new image of the same study, without pixels."""
    dataset = _without_pictures(source)
    if "SOPClassUID" in source and "SOPInstanceUID" in source:
        reference = Dataset()
        reference.ReferencedSOPClassUID, reference.ReferencedSOPInstanceUID = source.SOPClassUID, source.SOPInstanceUID
        dataset.SourceImageSequence = [reference]
    details = _values(source.get("ImageType"))[2:]
    # Enhanced images may only be PRIMARY.
    dataset.ImageType = [
        "DERIVED",
        "PRIMARY" if "PerFrameFunctionalGroupsSequence" in source else "SECONDARY",
        *details,
    ]
    for frame in frames_of(dataset):
        if holder := frame.holder("FrameType"):
            holder.FrameType = ["DERIVED", *_values(holder.FrameType)[1:]]
    dataset.DerivationDescription = "Total-variation restoration by tvdd"
    description = str(source.get("SeriesDescription") or "").removesuffix(DESCRIPTION_END)
    dataset.SeriesDescription = (description[: DESCRIPTION_LENGTH - len(DESCRIPTION_END)] + DESCRIPTION_END).strip()
    dataset.SeriesNumber = (int(source.get("SeriesNumber") or 0) + SERIES_NUMBER_SHIFT) % 2**31
    if is_lossy(source):
        dataset.LossyImageCompression = "01"
    return _identified(dataset, series)


def captured(picture: Picture, frames: int) -> Dataset:
    """A secondary capture in a study of its own, for a picture that never was DICOM."""
    dataset = Dataset()
    for keyword in REQUIRED:
        setattr(dataset, keyword, "")
    dataset.StudyInstanceUID, dataset.Modality, dataset.ConversionType = uid.generate_uid(None), "OT", "WSD"
    dataset.ImageType = ["DERIVED", "SECONDARY"]
    if frames > 1:
        dataset.NumberOfFrames, dataset.PageNumberVector = frames, list(range(1, frames + 1))
        dataset.FrameIncrementPointer = dataset["PageNumberVector"].tag
        kind = "TrueColor" if picture.channels > 1 else f"Grayscale{'Byte' if picture.dtype.itemsize == 1 else 'Word'}"
        dataset.SOPClassUID = getattr(uid, f"MultiFrame{kind}SecondaryCaptureImageStorage")
    steps = {axis.name: axis.step_in("mm") for axis in picture.axes if axis.unit}
    if steps.get("x") and steps.get("y"):
        dataset.PixelSpacing = [_decimal(steps["y"]), _decimal(steps["x"])]
    if steps.get("z"):
        dataset.SpacingBetweenSlices = _decimal(steps["z"])
    return _identified(dataset, uid.generate_uid(None))


def set_pixels(dataset: Dataset, pixels: Array, picture: Picture) -> None:
    """Store frames × rows × columns × channels uncompressed, with the picture's scale and no-data value."""
    dtype, is_signed = pixels.dtype, pixels.dtype.kind == "i"
    dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = pixels.shape[1:]
    if pixels.shape[-1] > 1:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    elif dataset.get("PhotometricInterpretation") != "MONOCHROME1":
        dataset.PhotometricInterpretation = "MONOCHROME2"
    bits = dataset.get("BitsStored") if dataset.get("BitsAllocated") == 8 * dtype.itemsize else None
    if not bits or max(int(pixels.max()), -1 - int(pixels.min())).bit_length() + is_signed > bits:
        bits = 8 * dtype.itemsize
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8 * dtype.itemsize, bits, bits - 1
    dataset.PixelRepresentation = int(is_signed)
    dataset.add_new(
        "PixelData", "OB" if dtype.itemsize == 1 else "OW", pixels.astype(dtype.newbyteorder("<")).tobytes()
    )
    if picture.missing and picture.missing.value is not None:
        dataset.add_new("PixelPaddingValue", "SS" if is_signed else "US", int(picture.missing.value))
    _set_scale(dataset, picture.scale or Scale())


def is_lossy(dataset: Dataset) -> bool:
    lossy = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
    return dataset.get("LossyImageCompression") == "01" or dataset.file_meta.TransferSyntaxUID in lossy


def _identified(dataset: Dataset, series: str) -> Dataset:
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    dataset.SeriesInstanceUID, dataset.SOPInstanceUID = series, uid.generate_uid(None)
    dataset.preamble, dataset.file_meta = DERIVED_DICOM.ljust(128, b"\0"), FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def _without_pictures(source: Dataset) -> Dataset:
    """A copy without pixels, icons, vendors' previews, palettes, or what was only true of the old pixels."""
    dataset = Dataset()
    for element in source:
        if element.tag.group == PIXEL_GROUP or element.tag in (SIGNATURES, PADDING) or element.keyword in STALE:
            continue
        if "PaletteColorLookupTable" in element.keyword and source.get("PhotometricInterpretation") == "PALETTE COLOR":
            continue
        if element.VR == "SQ":
            if not any("PixelData" in item for item in element.value):
                dataset.add_new(element.tag, "SQ", [_without_pictures(item) for item in element.value])
        elif element.tag.is_private and isinstance(element.value, bytes):
            dataset.add_new(element.tag, element.VR, previews.clean_binary(element.value))
        else:
            dataset.add(copy.copy(element))
    return dataset


def _set_scale(dataset: Dataset, scale: Scale) -> None:
    if "DoseGridScaling" in dataset:
        dataset.DoseGridScaling = _decimal(scale.slope)
        return
    for frame in frames_of(dataset):
        if (holder := frame.holder("RescaleSlope")) or not scale.is_identity:
            holder = holder or dataset
            holder.RescaleSlope, holder.RescaleIntercept = _decimal(scale.slope), _decimal(scale.offset)


def _decimal(number: Any) -> str:
    return format_number_as_ds(float(number))


def _values(value: Any) -> list[str]:
    return np.ravel(value or []).tolist()
